#include <hdf5.h>

#include <cmath>

#include "common/messages.hpp"
#include "io/scratch.hpp"
#include "srbridge/io/atomic_file.hpp"
#include "srbridge/io/hdf5_output.hpp"

namespace srbridge::hdf5 {
namespace {

using test::bytes_of;
using test::put_bytes;
using test::Scratch;
using testing::ElementsAre;

const FileKind kModel{"model", 2};

std::vector<double> wave(std::size_t count) {
  std::vector<double> values(count);
  for (std::size_t index = 0; index < count; ++index) values[index] = std::sin(index + 1);
  return values;
}

void write_model(const std::filesystem::path& path, std::int64_t weights = 5000) {
  write_file(path, kModel, [&](const Group& root) {
    root.set_uint("seed", ~0ULL);
    root.set_string("geometry", "θ = \"x\"\n");
    root.write({"network/weights", {{"weight", weights}}, "Large"}, wave(weights));
    root.write({"start", {{"coordinate", 3}}, "Small"}, wave(3));
  });
}

bool reads_as_written(const std::filesystem::path& path) {
  const Group root = open(path, kModel);
  return root.get_uint("seed") == ~0ULL && root.get_string("geometry") == "θ = \"x\"\n" &&
         root.read<double>("network/weights", {kAnySize}) == wave(5000) &&
         root.read<double>("start", {kAnySize}) == wave(3);
}

TEST(Hdf5, KeepsAttributes) {
  const Scratch scratch;
  const std::vector<std::string> names = {"x", "", "θ₂"};
  write_file(scratch / "a.h5", kModel, [&](const Group& root) {
    const Group group = root.create_group("a/b");
    group.set_int("count", 1);
    group.set_int("count", -7);
    group.set_uint("seed", ~0ULL);
    group.set_double("horizon", 0.1);
    group.set_string("empty", "");
    group.set_string("long", std::string(100000, 'x'));
    group.set_doubles("start", wave(3));
    group.set_doubles("no numbers", {});
    group.set_strings("names", names);
    group.set_strings("no names", {});
  });
  const Group group = open(scratch / "a.h5", kModel).group("a/b");
  EXPECT_EQ(group.get_int("count"), -7);
  EXPECT_EQ(group.get_double("horizon"), 0.1);
  EXPECT_EQ(group.get_string("empty"), "");
  EXPECT_EQ(group.get_string("long"), std::string(100000, 'x'));
  EXPECT_EQ(group.get_doubles("start"), wave(3));
  EXPECT_EQ(group.get_strings("names"), names);
  EXPECT_TRUE(group.get_doubles("no numbers").empty() && group.get_strings("no names").empty());
  EXPECT_REFUSED(group.get_int("seed"), "'a/b/seed' is out of range");
  EXPECT_REFUSED(group.get_uint("count"), "out of range");
  EXPECT_REFUSED(group.get_int("horizon"), "whole number");
  EXPECT_REFUSED(group.get_double("start"), "single value");
  EXPECT_REFUSED(group.get_string("count"), "should be text");
  EXPECT_REFUSED(group.get_double("other"), "is missing");
}

TEST(Hdf5, KeepsDatasetsAndChecksTheirShapes) {
  const Scratch scratch;
  write_file(scratch / "a.h5", kModel, [&](const Group& root) {
    root.write({"time", {{"time", 3}}, "Coordinates"}, std::vector{0.0F, 0.5F, 1.0F});
    root.write({"large", {{"path", 7}, {"time", 3}, {"item", 20001}}, ""}, wave(7 * 3 * 20001));
    root.write({"scalar", {}, ""}, std::vector<std::int64_t>{(1L << 62) + 1});
    root.write({"nothing", {{"none", 0}, {"time", 3}}, ""}, std::vector<double>{});
    EXPECT_ERROR(RunError, root.write({"short", {{"time", 3}}, ""}, wave(2)), "was given 2");
  });
  const Group root = open(scratch / "a.h5", kModel);
  EXPECT_THAT(root.members(), ElementsAre("item", "large", "none", "nothing", "path", "scalar", "time"));
  EXPECT_THAT(root.shape("large"), ElementsAre(7, 3, 20001));
  EXPECT_TRUE(root.read<double>("large", {7, kAnySize, 20001}) == wave(7 * 3 * 20001));
  EXPECT_THAT(root.read<float>("time", {3}), ElementsAre(0, 0.5, 1));
  EXPECT_THAT(root.read<std::int64_t>("scalar", {}), ElementsAre((1L << 62) + 1));
  EXPECT_TRUE(root.read<double>("nothing", {0, 3}).empty());
  EXPECT_REFUSED(root.read<double>("large", {7, kAnySize}), "shape (7, 3, 20001), but should have (7, any)");
  EXPECT_REFUSED(root.read<double>("time", {3}, 23), "the limit is 23");
  EXPECT_REFUSED(root.read<std::int64_t>("time", {3}), "whole numbers");
  EXPECT_REFUSED(root.read<double>("path", {7}), "never written");
  EXPECT_REFUSED(root.shape("no/such/thing"), "is missing");
  EXPECT_REFUSED(root.group("time"), "should be a group");
}

TEST(Hdf5, RefusesTwoSizesForOneDimension) {
  const Scratch scratch;
  const auto write = [](const Group& root) {
    root.write({"a", {{"time", 2}}, ""}, wave(2));
    root.write({"b", {{"time", 3}}, ""}, wave(3));
  };
  EXPECT_ERROR(RunError, write_file(scratch / "a.h5", kModel, write), "dimension 'time' of size 3");
  EXPECT_EQ(scratch.file_count(), 0);
}

TEST(Hdf5, SaysQuietlyWhyAFileCannotBeUsed) {
  const Scratch scratch;
  const std::filesystem::path path = scratch / "a.h5";
  testing::internal::CaptureStderr();
  EXPECT_REFUSED(open(path, kModel), "does not exist");
  EXPECT_REFUSED(open(scratch / "", kModel), "is a folder");
  put_bytes(path, "t,x,y,z\n");
  EXPECT_REFUSED(open(path, kModel), "not an HDF5 file");
  H5Fclose(H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT));
  EXPECT_REFUSED(open(path, kModel), "srbridge did not write it");
  write_model(path);
  EXPECT_EQ(kind_of(path).type, "model");
  EXPECT_EQ(open(path, {"model", 3}).get_int("format_version"), 2);
  EXPECT_REFUSED(open(path, {"bridges", 2}), "is a 'model' file, not a 'bridges' file");
  EXPECT_REFUSED(open(path, {"model", 1}), "newer");
  const std::string whole = bytes_of(path);
  for (const std::size_t length : {0UL, 3UL, 20UL, 48UL, 1000UL, whole.size() - 1}) {
    put_bytes(path, whole.substr(0, length));
    EXPECT_REFUSED(open(path, kModel), "truncated") << length;
  }
  EXPECT_EQ(testing::internal::GetCapturedStderr(), "");
}

TEST(Hdf5, NeverMisreadsADamagedFile) {
  const Scratch scratch;
  write_model(scratch / "a.h5");
  ASSERT_TRUE(reads_as_written(scratch / "a.h5"));
  const std::string whole = bytes_of(scratch / "a.h5");
  int refused = 0;
  for (std::size_t place = 0; place < whole.size(); place += place < 4000 ? 3 : 53) {
    std::string damaged = whole;
    damaged[place] ^= 1 << place % 8;
    put_bytes(scratch / "b.h5", damaged);
    try {
      ASSERT_TRUE(reads_as_written(scratch / "b.h5")) << "byte " << place;
    } catch (const InputError&) {
      ++refused;
    }
  }
  EXPECT_GT(refused, 1000);
}

TEST(Hdf5, GivesEqualBytesForEqualContentAndKeepsNoTimes) {
  const Scratch scratch;
  write_model(scratch / "a.h5");
  write_model(scratch / "b.h5");
  EXPECT_TRUE(bytes_of(scratch / "a.h5") == bytes_of(scratch / "b.h5"));
  // Byte 5 of an object's header holds its flags, of which 0x20 means that times follow.
  const std::string bytes = bytes_of(scratch / "a.h5");
  int headers = 0;
  for (std::size_t at = 0; (at = bytes.find("OHDR", at + 1)) != std::string::npos; ++headers) {
    EXPECT_EQ(bytes[at + 5] & 0x20, 0);
  }
  EXPECT_EQ(headers, 6);
}

TEST(Hdf5, AFullDiskLeavesTheOldFile) {
  const Scratch scratch;
  write_model(scratch / "a.h5");
  for (const rlim_t room : {10, 100, 1000, 5000, 50000}) {
    const auto write = [&] {
      const test::FileSizeLimit limit(room);
      write_model(scratch / "a.h5", 20000);
    };
    EXPECT_ERROR(RunError, write(), "File too large") << room;
    EXPECT_TRUE(reads_as_written(scratch / "a.h5"));
    EXPECT_EQ(scratch.file_count(), 1);
  }
  write_model(scratch / "b.h5");
  EXPECT_TRUE(reads_as_written(scratch / "b.h5"));
}

TEST(AtomicFile, ReplacesTextWholeOrNotAtAll) {
  const Scratch scratch;
  write_text_atomically(scratch / "a.txt", "older");
  write_text_atomically(scratch / "a.txt", "old");
  const auto write = [&] {
    const test::FileSizeLimit limit(10);
    write_text_atomically(scratch / "a.txt", std::string(100, 'x'));
  };
  EXPECT_ERROR(RunError, write(), "a.txt: File too large");
  EXPECT_EQ(bytes_of(scratch / "a.txt"), "old");
  EXPECT_EQ(scratch.file_count(), 1);
  EXPECT_REFUSED(write_text_atomically(scratch / "no/a.txt", ""), "No such file");
  EXPECT_REFUSED(write_text_atomically(scratch / ".", ""), "Is a directory");
}

}  // namespace
}  // namespace srbridge::hdf5
