#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "srbridge/experiment/settings.hpp"
#include "srbridge/parallel/communicator.hpp"

namespace srbridge {

inline constexpr const char* kModelFile = "model.h5";
inline constexpr const char* kBridgesFile = "bridges.h5";
inline constexpr const char* kSummaryFile = "summary.json";
inline constexpr const char* kPathsFile = "paths.h5";
inline constexpr const char* kBaselineFolder = "paper";

// One job's claim on its output folder. Where an older result stands, the new one is built in a subfolder and
// takes its place only when whole. No file but those named is ever touched. Every call is collective.
class ResultFolder {
 public:
  // Relative to the folder.
  struct Contents {
    std::vector<std::filesystem::path> results;  // In the order of writing. Replaced only when asked.
    std::vector<std::filesystem::path> derived;  // Can be made again from the results, and go with them.
  };

  // Throws InputError if the folder cannot be written, is in use, or holds a result that may not be replaced.
  ResultFolder(const OutputSettings& output, Contents contents, Communicator world);
  // Drops a replacement that was never published.
  ~ResultFolder();
  ResultFolder(const ResultFolder&) = delete;
  ResultFolder& operator=(const ResultFolder&) = delete;

  // Throws InputError unless the disk has this much room.
  void require_space(double bytes) const;
  // Where to write one of the results.
  std::filesystem::path place_for(const std::filesystem::path& name) const;
  // Afterwards the folder holds the new results, and nothing of the old.
  void publish() const;

 private:
  // Held by the root until the job ends, however it ends.
  class Lock {
   public:
    Lock() = default;
    ~Lock();
    Lock(const Lock&) = delete;
    Lock& operator=(const Lock&) = delete;
    void acquire(const std::filesystem::path& folder);

   private:
    int descriptor_ = -1;
  };

  bool holds_result(bool overwrite) const;
  void discard_staged() const;

  std::filesystem::path folder_;
  Contents contents_;
  Communicator world_;
  Lock lock_;
  bool replacing_ = false;
};

}  // namespace srbridge
