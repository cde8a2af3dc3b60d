#include "srbridge/geometry/catalogue.hpp"

#include "srbridge/geometry/heisenberg.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {

std::shared_ptr<const Geometry> make_geometry(const std::string& definition, int dimension) {
  if (definition == "heisenberg") return std::make_shared<Heisenberg>(dimension);
  throw InputError("unknown geometry '" + definition + "': the one built in is heisenberg");
}

}  // namespace srbridge
