#include "srbridge/sde/scheme.hpp"

#include <fmt/format.h>

#include "srbridge/sde/levy_area.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {
namespace {

bool has_group_law(const Geometry& geometry) {
  const Exprs identity(geometry.frame().dimension());
  return geometry.product(identity, identity).has_value();
}

void require_group(const Geometry& geometry) {
  const bool has_law = has_group_law(geometry);
  if (has_law && !geometry.frame().has_drift()) return;
  throw InputError(
      fmt::format("the group scheme does not apply to the geometry '{}', which has {}; the taylor "
                  "scheme includes the Levy area for any geometry",
                  geometry.name(), has_law ? "a drift" : "no known group law"));
}

}  // namespace

int extra_normals(const Frame& frame, const SchemeOptions& options) {
  if (options.scheme == Scheme::euler || options.scheme == Scheme::heun) return 0;
  return levy_normals(options.levy, noncommuting_pairs(frame));
}

int extra_normals(const Geometry& geometry, const SchemeOptions& options) {
  if (options.scheme == Scheme::group) require_group(geometry);
  return extra_normals(geometry.frame(), options);
}

Exprs advance(const Frame& frame, const SchemeOptions& options, const Step& step) {
  if (options.scheme == Scheme::group) throw InputError("the group scheme needs a geometry with a group law");
  if (options.scheme == Scheme::euler) return euler_step(frame, step);
  if (options.scheme == Scheme::heun) return heun_step(frame, frame.stratonovich_drift(), step);
  return taylor_step(frame, step, levy_areas(options.levy, noncommuting_pairs(frame), step));
}

Exprs advance(const Geometry& geometry, const SchemeOptions& options, const Step& step) {
  const Frame& frame = geometry.frame();
  // On a group of step 2, Euler-Heun follows the straight path exactly, and the product is far shorter.
  if (options.scheme == Scheme::heun && has_group_law(geometry) && !frame.has_drift())
    return flow_step(geometry, Field(frame.dimension()), step);
  if (options.scheme != Scheme::group) return advance(frame, options, step);
  require_group(geometry);
  return group_step(geometry, step, levy_areas(options.levy, noncommuting_pairs(frame), step));
}

}  // namespace srbridge
