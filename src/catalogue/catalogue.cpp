#include "srbridge/catalogue/catalogue.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "srbridge/heisenberg/heisenberg.hpp"
#include "srbridge/support/error.hpp"
#include "srbridge/support/ini.hpp"
#include "srbridge/support/text.hpp"

namespace srbridge {
namespace {

// The coordinates x1..xd, each with its unit field. `pull` times the coordinate is its drift.
std::string flat_space(int dimension, std::string_view pull) {
  std::vector<std::string> names;
  std::vector<std::string> drift;
  std::string fields;
  for (int i = 0; i < dimension; ++i) {
    names.push_back(fmt::format("x{}", i + 1));
    drift.push_back(fmt::format("{}*{}", pull, names.back()));
    std::vector<int> unit(dimension);
    unit[i] = 1;
    fields += fmt::format("field = {}\n", fmt::join(unit, ", "));
  }
  return fmt::format("coordinates = {}\n{}", fmt::join(names, ", "), fields) +
         (pull.empty() ? "" : fmt::format("drift = {}\n", fmt::join(drift, ", ")));
}

// In the format of a geometry file.
std::map<std::string, std::string> catalogue(int dimension) {
  return {{"se2",
           "coordinates = theta, x, y\n"
           "field = 1, 0, 0\n"
           "field = 0, cos(theta), sin(theta)\n"},
          {"grushin",
           "coordinates = x, y\n"
           "field = 1, 0\n"
           "field = 0, x\n"},
          {"martinet",
           "coordinates = x, y, z\n"
           "field = 1, 0, 0\n"
           "field = 0, 1, x^2/2\n"},
          {"engel",
           "coordinates = x, y, z, w\n"
           "field = 1, 0, 0, 0\n"
           "field = 0, 1, x, x^2/2\n"},
          {"free-step-2",
           "coordinates = x1, x2, x3, z12, z13, z23\n"
           "field = 1, 0, 0, -x2/2, -x3/2, 0\n"
           "field = 0, 1, 0, x1/2, 0, -x3/2\n"
           "field = 0, 0, 1, 0, x1/2, x2/2\n"},
          // Half the Laplace-Beltrami operator is y^2 (d_xx + d_yy) / 2, which has no Ito drift.
          {"hyperbolic",
           "coordinates = x, y\n"
           "field = y, 0\n"
           "field = 0, y\n"
           "convention = ito\n"},
          {"euclidean", flat_space(dimension, "")},
          {"ornstein-uhlenbeck", flat_space(dimension, "-rate") + "[parameters]\nrate = 1\n"}};
}

}  // namespace

std::vector<std::string> catalogue_names() {
  std::vector<std::string> names{"heisenberg"};
  for (const auto& [name, text] : catalogue(1)) names.push_back(name);
  return names;
}

bool is_in_catalogue(std::string_view name) {
  return std::ranges::count(catalogue_names(), canonical_key(name)) > 0;
}

std::shared_ptr<const Geometry> make_geometry(const std::string& definition, int dimension,
                                              DefinitionOptions options) {
  if (definition.find('=') != std::string::npos)
    return std::make_shared<FrameGeometry>(read_definition(definition, options));
  if (!is_in_catalogue(definition)) {
    throw InputError(fmt::format("unknown geometry {}: those built in are {}", quoted_excerpt(definition),
                                 fmt::join(catalogue_names(), ", ")));
  }
  options.source = canonical_key(definition);
  if (options.source != "heisenberg") {
    return std::make_shared<FrameGeometry>(read_definition(catalogue(dimension).at(options.source), options));
  }
  if (!options.parameters.empty()) {
    throw InputError(fmt::format("heisenberg: there is no parameter {} to set",
                                 quoted_excerpt(options.parameters.begin()->first)));
  }
  return std::make_shared<Heisenberg>(dimension);
}

}  // namespace srbridge
