#include "srbridge/store/provenance.hpp"

#include <fmt/format.h>

#include "srbridge/simd/dispatch.hpp"
#include "store/generated.hpp"

namespace srbridge {

Build current_build() {
  return {generated::kVersion, generated::kCommit, generated::kCompiler,
          to_string(current_instruction_set())};
}

std::string build_description() {
  const Build build = current_build();
  return fmt::format("srbridge {} (commit {}, {}, {})", build.version, build.commit, build.compiler,
                     build.instruction_set);
}

void write_provenance(const hdf5::Group& root, const Settings& settings) {
  const Build build = current_build();
  root.set_string("settings", to_config(settings));
  root.set_uint("seed", settings.seed);
  root.set_string("version", build.version);
  root.set_string("commit", build.commit);
  root.set_string("compiler", build.compiler);
  root.set_string("instruction_set", build.instruction_set);
}

Settings read_settings(const hdf5::Group& root, const std::string& source) {
  Settings settings;
  apply_config(root.get_string("settings"), "the settings in " + source, settings);
  return settings;
}

}  // namespace srbridge
