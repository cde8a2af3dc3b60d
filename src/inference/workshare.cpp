#include "inference/workshare.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "srbridge/parallel/balance.hpp"
#include "srbridge/parallel/gather.hpp"
#include "srbridge/parallel/threads.hpp"

namespace srbridge::filtering {
namespace {

constexpr double kRoundWork = 1e7;  // For each worker; about a third of a second.
// Another method's answers would be to other questions. It is negative, unlike a count.
constexpr std::int64_t kMethod = -4;

}  // namespace

void save_lists(const std::vector<Numbers>& lists, WordWriter& out) {
  out.integer(std::ssize(lists));
  for (const Numbers& numbers : lists) out.numbers(numbers);
}

std::vector<Numbers> load_lists(WordReader& in) {
  std::vector<Numbers> lists;
  for (std::int64_t count = in.integer(); count > 0; --count) lists.push_back(in.numbers());
  return lists;
}

Workshare::Workshare(Context& context, Words identity)
    : context_(context), supervisor_(supervisor_of(context)) {
  const Words saved = supervisor_.begin({Activity::sampling, "the fit", std::move(identity)});
  if (saved.empty()) return;
  WordReader in(saved);
  if (in.integer() != kMethod) {
    context.reporter.note("another version's method made the checkpoint, so the fit starts again");
    return;
  }
  leg_ = in.integer();
  for (std::vector<Numbers>* lists : {&answers_, &carried_, &unfolded_}) *lists = load_lists(in);
  std::ranges::copy(in.integers(), std::back_inserter(saved_large_));
}

Words Workshare::snapshot() const {
  WordWriter out;
  out.integer(kMethod).integer(leg_);
  for (const std::vector<Numbers>* lists : {&answers_, &carried_, &unfolded_}) save_lists(*lists, out);
  out.integers(large_state_ ? large_state_() : saved_large_);
  return std::move(out.words);
}

void Workshare::work_through(const Tasks& tasks, std::vector<Numbers>& done) {
  const auto workers = static_cast<double>(worker_count(context_.world));
  const double each = std::clamp(kRoundWork * static_cast<double>(tasks.count) / (tasks.work + 1), 1.0, 1e5);
  while (std::ssize(done) < tasks.count) {
    const std::int64_t first = std::ssize(done);
    const auto count =
        static_cast<int>(std::min(static_cast<double>(tasks.count - first), std::floor(each) * workers));
    std::ranges::move(gather_lists(count, context_.world,
                                   [&](int thread, int task) { return tasks.run(thread, first + task); }),
                      std::back_inserter(done));
    if (const auto& shown = tasks.progress) {
      const double share = static_cast<double>(done.size()) / static_cast<double>(tasks.count);
      context_.reporter.progress(std::lerp((*shown)[0], (*shown)[1], share));
    }
    std::array<double, 1> wanted{supervisor_.wants_attention() ? 1.0 : 0.0};
    context_.world.maximum(wanted);
    if (wanted[0] > 0) supervisor_.attend([&] { return snapshot(); });
  }
}

Numbers Workshare::answer(const Relay& relay) {
  if (asked_ == answers_.size()) {
    for (; leg_ < relay.legs; ++leg_) {
      work_through(relay.tasks(leg_, carried_), unfolded_);
      relay.fold(leg_, std::exchange(unfolded_, {}), carried_);
    }
    answers_.push_back(std::move(std::exchange(carried_, {})[0]));
    leg_ = 0;
  }
  return answers_[asked_++];
}

Numbers Workshare::answer(const Tasks& tasks, const std::function<void(const Numbers&, Numbers&)>& take) {
  const auto same = [&](std::int64_t /*leg*/, const std::vector<Numbers>& /*carried*/) { return tasks; };
  const auto fold = [&](std::int64_t /*leg*/, const std::vector<Numbers>& results,
                        std::vector<Numbers>& carried) {
    carried.resize(1);
    for (const Numbers& result : results) take(result, carried[0]);
  };
  return answer({1, same, fold});
}

std::vector<Numbers> Workshare::results(const Tasks& tasks) {
  std::vector<Numbers> done;
  work_through(tasks, done);
  return done;
}

// Once it has an answer, which is empty, any saved state is that of later work.
Words Workshare::begin_large(std::function<Words()> state) {
  if (asked_ < answers_.size()) return {};
  large_state_ = std::move(state);
  return std::exchange(saved_large_, {});
}

std::vector<Numbers> Workshare::large_results(const Tasks& tasks) {
  if (!large_state_) return results(tasks);
  work_through(tasks, unfolded_);
  return std::exchange(unfolded_, {});
}

void Workshare::end_large() {
  if (std::exchange(large_state_, nullptr)) answers_.emplace_back();
  ++asked_;
}

void Workshare::finish() {
  supervisor_.end([&] { return snapshot(); }, 0);
}

}  // namespace srbridge::filtering
