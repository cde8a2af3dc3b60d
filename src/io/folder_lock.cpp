#include "srbridge/io/folder_lock.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <chrono>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <future>
#include <optional>
#include <random>
#include <sstream>
#include <thread>
#include <utility>

#include "srbridge/support/error.hpp"
#include "srbridge/support/text.hpp"

namespace srbridge {
// Named, because the members of FolderLock::Claim have these types.
inline namespace folder_lock_parts {

namespace fs = std::filesystem;
using namespace std::chrono_literals;

constexpr auto kHeartbeat = 3s;
constexpr auto kSilenceOfTheDead = 60s;
// Time enough for a killed process to end, and for a new holder to write its name.
constexpr auto kMoment = 2s;
constexpr auto kPollInterval = 50ms;
constexpr const char* kUnknown = "-";

class Descriptor {
 public:
  Descriptor(const fs::path& path, int flags) : number_(::open(path.c_str(), flags | O_CLOEXEC, 0666)) {}
  ~Descriptor() {
    if (number_ >= 0) close(number_);
  }
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;

  bool valid() const { return number_ >= 0; }
  int number() const { return number_; }

 private:
  int number_;
};

std::string word_from_environment(const char* name) {
  const char* value = std::getenv(name);
  std::string word = kUnknown;
  if (value != nullptr) std::istringstream(value) >> word;
  return word;
}

// The lock file's one line.
struct Holder {
  std::string host = kUnknown;
  pid_t process = 0;
  std::string process_table = kUnknown;  // The same where process numbers mean the same.
  std::string slurm_job = kUnknown;
  int restarts = 0;
  std::string token;

  static Holder this_process() {
    Holder self;
    std::array<char, 256> host{};
    if (gethostname(host.data(), host.size() - 1) == 0) std::istringstream(host.data()) >> self.host;
    self.process = getpid();
    std::string boot;
    std::ifstream("/proc/sys/kernel/random/boot_id") >> boot;
    std::error_code error;
    const fs::path space = fs::read_symlink("/proc/self/ns/pid", error);
    if (!boot.empty() && !error) self.process_table = boot + "/" + space.string();
    if (const std::string job = word_from_environment("SLURM_JOB_ID"); job != kUnknown) {
      self.slurm_job = word_from_environment("SLURM_CLUSTER_NAME") + "/" + job;
    }
    std::istringstream(word_from_environment("SLURM_RESTART_COUNT")) >> self.restarts;
    std::random_device random;
    self.token = fmt::format("{:08x}{:08x}", random(), random());
    return self;
  }

  static std::optional<Holder> parse(const std::string& text) {
    Holder holder;
    std::istringstream line(text);
    line >> holder.host >> holder.process >> holder.process_table >> holder.slurm_job >> holder.restarts >>
        holder.token;
    return line ? std::optional(holder) : std::nullopt;
  }

  std::string line() const {
    return fmt::format("{} {} {} {} {} {}\n", host, process, process_table, slurm_job, restarts, token);
  }
};

struct Sighting {
  std::string text;
  std::chrono::seconds touched;
  bool operator==(const Sighting&) const = default;
};

// Opens the file anew, which makes NFS fetch its attributes.
std::optional<Sighting> look_at(const fs::path& path) {
  const Descriptor file(path, O_RDONLY | O_NONBLOCK);
  struct stat status {};
  if (!file.valid() || fstat(file.number(), &status) != 0) return std::nullopt;
  std::string text(1024, '\0');
  text.resize(std::max<ssize_t>(read(file.number(), text.data(), text.size()), 0));
  return Sighting{std::move(text), std::chrono::seconds(status.st_mtime)};
}

}  // namespace folder_lock_parts

class FolderLock::Claim {
 public:
  explicit Claim(const fs::path& folder)
      : folder_(folder), path_(folder / kFileName), directory_(folder, O_RDONLY | O_DIRECTORY) {
    lock_on_this_machine();
    while (!create()) outlast_holder();
    heartbeat_ = std::async(std::launch::async, [this, released = released_.get_future()] {
      while (released.wait_for(kHeartbeat) == std::future_status::timeout) futimens(file_->number(), nullptr);
    });
  }

  ~Claim() {
    released_.set_value();
    heartbeat_.wait();
    file_.reset();
    if (held()) unlink(path_.c_str());
  }
  Claim(const Claim&) = delete;
  Claim& operator=(const Claim&) = delete;

  bool held() const {
    const std::optional<Sighting> seen = look_at(path_);
    return seen && seen->text == self_.line();
  }

 private:
  // Other machines may not see this lock, but it ends with its process.
  void lock_on_this_machine() {
    for (auto waited = 0ms; directory_.valid(); waited += kPollInterval) {
      alone_on_machine_ = flock(directory_.number(), LOCK_EX | LOCK_NB) == 0;
      if (alone_on_machine_ || errno != EWOULDBLOCK) return;
      if (waited > kMoment) refuse(look_at(path_));
      std::this_thread::sleep_for(kPollInterval);
    }
  }

  // False if the file exists. Exclusive creation is atomic on NFS and Lustre too.
  bool create() {
    if (!file_.emplace(path_, O_WRONLY | O_CREAT | O_EXCL).valid()) {
      if (errno == EEXIST) return false;
      fail(errno);
    }
    const std::string line = self_.line();
    errno = ENOSPC;  // A short write sets none.
    if (write(file_->number(), line.data(), line.size()) != std::ssize(line)) {
      const int error = errno;
      unlink(path_.c_str());
      fail(error);
    }
    fsync(file_->number());
    return true;
  }

  // Returns once the file has gone, or has been removed because its holder is dead.
  void outlast_holder() const {
    const std::optional<Sighting> first = look_at(path_);
    const std::optional<Holder> holder = first ? Holder::parse(first->text) : std::nullopt;
    const auto now = std::chrono::system_clock::now().time_since_epoch();
    // The file's age rests on two clocks, so it never excuses watching for a heartbeat.
    const bool silent_for_long = first && now - first->touched > kSilenceOfTheDead;
    const auto patience = !holder            ? kMoment
                          : is_dead(*holder) ? 0s
                          : silent_for_long  ? 2 * kHeartbeat
                                             : kSilenceOfTheDead;
    for (auto waited = 0ms; waited < patience; waited += kPollInterval) {
      std::this_thread::sleep_for(kPollInterval);
      std::error_code ignored;
      if (!fs::exists(fs::symlink_status(path_, ignored))) return;
      const std::optional<Sighting> seen = look_at(path_);
      if (seen && seen != first) refuse(seen);
    }
    if (look_at(path_) == first && unlink(path_.c_str()) != 0 && errno != ENOENT) fail(errno);
  }

  bool is_dead(const Holder& holder) const {
    if (holder.process_table != kUnknown && holder.process_table == self_.process_table) {
      return alone_on_machine_ || (kill(holder.process, 0) != 0 && errno == ESRCH);
    }
    return holder.slurm_job != kUnknown && holder.slurm_job == self_.slurm_job &&
           holder.restarts < self_.restarts;
  }

  [[noreturn]] void refuse(const std::optional<Sighting>& seen) const {
    const std::optional<Holder> holder = seen ? Holder::parse(seen->text) : std::nullopt;
    throw InputError(
        fmt::format("another job is writing to {}{}; choose another --output", folder_.string(),
                    holder ? fmt::format(" (process {} on {})", holder->process, quoted_excerpt(holder->host))
                           : std::string()));
  }

  [[noreturn]] void fail(int error) const {
    const std::string message = fmt::format("cannot write {}: {}", path_.string(), std::strerror(error));
    if (error == ENOSPC || error == EDQUOT || error == EFBIG) throw RunError(message);
    throw InputError(message);
  }

  fs::path folder_;
  fs::path path_;
  Holder self_ = Holder::this_process();
  Descriptor directory_;
  bool alone_on_machine_ = false;
  std::optional<Descriptor> file_;
  std::promise<void> released_;
  std::future<void> heartbeat_;
};

FolderLock::FolderLock(const fs::path& folder) : claim_(std::make_unique<Claim>(folder)) {}

FolderLock::~FolderLock() = default;

bool FolderLock::held() const { return claim_->held(); }

// A read lock, so that all ranks can try at once. Closing the file releases it.
bool lacks_byte_locks(const fs::path& file) {
  const Descriptor opened(file, O_RDONLY);
  struct flock lock {};
  lock.l_type = F_RDLCK;
  lock.l_len = 1;
  return opened.valid() && fcntl(opened.number(), F_SETLK, &lock) != 0 && errno != EAGAIN && errno != EACCES;
}

}  // namespace srbridge
