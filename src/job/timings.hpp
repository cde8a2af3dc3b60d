#pragma once

#include <array>
#include <cstdint>
#include <string>

#include "srbridge/parallel/phases.hpp"
#include "srbridge/parallel/supervisor.hpp"

namespace srbridge {

// Time by phase, from its construction on.
class Timings {
 public:
  struct Report {
    std::string table;
    std::string json;
  };

  void begin(Activity activity);
  void end(std::int64_t paths);

  // Collective.
  Report report(const Communicator& world) const;

 private:
  struct Spent {
    PhaseSeconds seconds{};
    std::int64_t paths = 0;
  };

  PhaseSeconds start_ = phase_seconds();
  PhaseSeconds activity_start_{};
  Activity activity_ = Activity::training;
  std::array<Spent, 2> activities_{};
};

}  // namespace srbridge
