#include <numeric>

#include "common/messages.hpp"
#include "common/world.hpp"
#include "io/scratch.hpp"
#include "srbridge/io/hdf5_output.hpp"

namespace srbridge::hdf5 {
namespace {

using test::Scratch;
using test::world;

const FileKind kBridges{"bridges", 1};
constexpr std::int64_t kRowLength = 6;

std::vector<float> rows_of(Range range) {
  std::vector<float> values(range.size() * kRowLength);
  std::iota(values.begin(), values.end(), static_cast<float>(range.begin * kRowLength));
  return values;
}

void reserve_paths(OutputFile& file, std::int64_t paths) {
  file.write_on_root([&](const Group& root) {
    root.reserve<float>({"first/paths", {{"path", paths}, {"time", 2}, {"coordinate", 3}}, "Paths"});
  });
}

// In two rounds, with the root writing in between.
void write_paths(const Communicator& ranks, const std::filesystem::path& path, std::int64_t paths,
                 const OutputOptions& options) {
  OutputFile file(ranks, path, kBridges, options);
  reserve_paths(file, paths);
  for (int round = 0; round < 2; ++round) {
    const Range mine = ranks.share(share_of({0, paths}, round, 2));
    file.write_rows("first/paths", mine.begin, rows_of(mine));
    if (round == 0) file.write_on_root([](const Group& root) { root.set_int("lost", 0); });
  }
  file.commit();
}

class Hdf5Ranks : public testing::TestWithParam<bool> {
 protected:
  const Scratch scratch_{world()};
  const OutputOptions options_{.through_root = GetParam(), .chunk_bytes = 100};
};

TEST_P(Hdf5Ranks, WriteTheSameBytesAsOneRank) {
  for (const std::int64_t paths : {0, 1, 4, 50}) {
    for (const char* name : {"shared.h5", "at 12:30.h5"}) {
      write_paths(world(), scratch_ / name, paths, options_);
      world().on_root([&] {
        write_paths(Communicator(), scratch_ / "alone.h5", paths, {});
        EXPECT_EQ(open(scratch_ / name, kBridges).read<float>("first/paths", {paths, 2, 3}),
                  rows_of({0, paths}));
        EXPECT_TRUE(test::bytes_of(scratch_ / name) == test::bytes_of(scratch_ / "alone.h5")) << paths;
      });
    }
  }
  EXPECT_EQ(scratch_.file_count(), 3);
}

TEST_P(Hdf5Ranks, AllRefuseRowsThatDoNotFit) {
  const bool last = world().rank() == world().size() - 1;
  const auto attempt = [&](const std::string& name, std::int64_t first, const auto& values) {
    OutputFile file(world(), scratch_ / "a.h5", kBridges, options_);
    reserve_paths(file, 4);
    file.write_rows(name, first, std::span(values).first(last ? values.size() : 0));
    file.commit();
  };
  EXPECT_ERROR(RunError, attempt("first/paths", 3, rows_of({3, 5})), "was given 2 from row 3");
  EXPECT_ERROR(RunError, attempt("first/paths", 0, std::vector<float>(7)), "part of a row");
  EXPECT_ERROR(RunError, attempt("first/paths", 0, std::vector<double>(6)), "another type");
  EXPECT_ERROR(RunError, attempt("other", 0, rows_of({0, 4})), "not reserved");
  EXPECT_ERROR(RunError, attempt("first/paths", 0, rows_of({0, 3})), "has 4 rows, but 3 were written");
  EXPECT_EQ(scratch_.file_count(), 0);
}

TEST_P(Hdf5Ranks, AllFailWhenTheFileCannotBeMade) {
  EXPECT_REFUSED(OutputFile(world(), scratch_ / "no/a.h5", kBridges, options_), "No such file");
  OutputFile file(world(), scratch_ / "a.h5", kBridges, options_);
  EXPECT_ERROR(RunError, reserve_paths(file, std::int64_t{1} << 52), "cannot write");
  EXPECT_ERROR(RunError, file.commit(), "after an error");
}

TEST_P(Hdf5Ranks, NeverCommitAFileThatOneRankFailedToWrite) {
  constexpr std::int64_t kPaths = 30000;
  const Range mine = world().share({0, kPaths});
  // Which ranks touch the disk is up to MPI, so a limit on any but the root may never be met.
  for (int limited = 0; limited < world().size(); ++limited) {
    const std::filesystem::path path = scratch_ / std::to_string(limited);
    const std::string error = test::message_of<RunError>([&] {
      OutputFile file(world(), path, kBridges, {.through_root = GetParam()});
      reserve_paths(file, kPaths);
      const test::FileSizeLimit limit(world().rank() == limited ? 100000 : RLIM_INFINITY);
      file.write_rows("first/paths", mine.begin, rows_of(mine));
      file.commit();
    });
    std::string error_on_root = error;
    world().broadcast(error_on_root);
    EXPECT_EQ(error, error_on_root);
    if (limited == 0 || error != "no error") {
      EXPECT_THAT(error, testing::HasSubstr("cannot write"));
      EXPECT_FALSE(std::filesystem::exists(path));
    } else {
      EXPECT_TRUE(open(path, kBridges).read<float>("first/paths", {kPaths, 2, 3}) == rows_of({0, kPaths}));
    }
  }
}

INSTANTIATE_TEST_SUITE_P(ThroughRoot, Hdf5Ranks, testing::Bool());

}  // namespace
}  // namespace srbridge::hdf5
