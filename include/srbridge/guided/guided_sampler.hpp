#pragma once

#include "srbridge/geometry/geometry.hpp"
#include "srbridge/parallel/supervisor.hpp"
#include "srbridge/sampler/sampler.hpp"

namespace srbridge {

// Bridges with no network: Gaussian noise about the routes of least action, projected on the end point.
// The larger the action, the better it is. A path whose projection fails is lost.
class GuidedSampler : public Sampler {
 public:
  // Collective. Searches the routes. Throws InputError if the formulas are too large to differentiate, or if
  // the horizon is too short for double precision. The geometry and the supervisor must outlive it, but
  // not its proposals.
  GuidedSampler(const Geometry& geometry, const Condition& condition, const Communicator& world,
                Supervisor* supervisor = nullptr);
  ~GuidedSampler() override;

  // Throws InputError as above, and RunError if no route settles on the grid.
  std::shared_ptr<const Proposal> propose(const GridRequest& grid) const override;
  int natural_steps(bool careful) const override;

 private:
  class Planner;
  std::unique_ptr<Planner> planner_;
};

}  // namespace srbridge
