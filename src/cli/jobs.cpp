#include <fmt/format.h>

#include "cli/command.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge::cli {
namespace {

namespace fs = std::filesystem;

// Where the build and the installation put the templates, relative to the program.
fs::path template_folder(const fs::path& program) {
  const fs::path installed = (program.parent_path() / SRBRIDGE_INSTALLED_JOBS).lexically_normal();
  for (const fs::path& folder : {program.parent_path() / "job-templates", installed}) {
    if (std::error_code ignored; fs::exists(folder / "submit.sh", ignored)) return folder;
  }
  throw RunError(fmt::format("the job templates are not in {}; was the program moved without them?",
                             installed.string()));
}

std::string copy_templates(const std::vector<std::string>& operands) {
  if (operands.size() > 1) throw InputError("jobs takes one folder");
  const fs::path program = fs::canonical("/proc/self/exe");
  const fs::path templates = template_folder(program);
  if (operands.empty()) return templates.string() + "\n";

  const fs::path folder = operands.front();
  try {
    if (fs::exists(folder) && !(fs::is_directory(folder) && fs::is_empty(folder))) {
      throw InputError(fmt::format("{} exists already; name a new or empty folder", folder.string()));
    }
    fs::create_directories(folder);
    fs::copy(templates, folder, fs::copy_options::recursive);
    fs::create_symlink(program, folder / "srbridge");
  } catch (const fs::filesystem_error& error) {
    throw InputError(
        fmt::format("cannot copy the job templates to {}: {}", folder.string(), error.code().message()));
  }
  return fmt::format("copied the job templates to {}; edit site.sh there, and see submit.sh --help\n",
                     folder.string());
}

std::string execute_jobs(const Invocation& invocation, Context& context) {
  std::string text;
  context.world.on_root([&] { text = copy_templates(invocation.operands); });
  return text;
}

}  // namespace

Command jobs_command() {
  return {.name = "jobs",
          .usage = "[DIR]",
          .summary = "copy the batch scripts and example config files",
          .description =
              "Copies the job templates into the new folder DIR, with a link to this program. Without DIR,\n"
              "prints where they are.",
          .options = {},
          .takes_operands = true,
          .execute = execute_jobs};
}

}  // namespace srbridge::cli
