// From the first start, cells are laid to either side, until the process ends or is unlikely to come.

#include "inference/mesh_survey.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace srbridge::mesh {
namespace {

// Logs of odds. Many readings may outweigh the first, and doubles hold little past the second.
constexpr double kRemoteOdds = 40;
constexpr double kHopelessOdds = 700;
constexpr double kLingeringCost = 2;     // Of staying put for a gap.
constexpr double kDiscountRate = 8;      // Over the longest gap. Any gives a bound on those odds.
constexpr double kSpentResistance = 25;  // The log of its fall, beside a point that paths reach.
constexpr double kRootZone = 1e-3;       // In standard deviations of the median gap.
constexpr double kStraightness = 1e-4;
constexpr double kLeastInflow = 1e-13;  // Over the variance's slope. It holds a path at a root as 0 would.

class Surveyor {
 public:
  Surveyor(Formulas& formulas, const Landmarks& landmarks, const Gaps& gaps, const Resolution& resolution,
           int direction)
      : formulas_(formulas),
        landmarks_(landmarks),
        strides_(formulas, landmarks, gaps.median, resolution.fineness, resolution.probes),
        gaps_(gaps),
        resolution_(resolution),
        direction_(direction),
        outer_(direction > 0 ? kNodes - 1 : 0),
        here_(landmarks.origin) {}

  // Adds the vertices, outwards.
  std::optional<End> survey(std::vector<double>& vertices) {
    const std::optional<End> end = march(vertices);
    if (!cut_) return landmarks_.is_past_points(here_, direction_) ? end : std::nullopt;
    vertices.resize(*cut_);
    return End{};
  }

 private:
  std::optional<End> march(std::vector<double>& vertices) {
    const Coefficients origin = formulas_.on(here_, here_);
    if (!origin.are_regular() || origin.meets_wall) return std::nullopt;
    double usual = std::sqrt(origin.variance[0] * gaps_.median);
    while (vertices.size() < resolution_.most_cells) {
      const auto [width, ends_at_wall] =
          strides_.longest(here_, direction_ * (1 + 1 / resolution_.fineness) * usual);
      if (width == 0) return ends_at_wall ? std::optional(End{End::Kind::wall}) : std::nullopt;
      const Coefficients cell = next_cell(width);
      const double before = std::exchange(here_, here_ + direction_ * width);
      vertices.push_back(here_);
      // The thin cell around a jump says nothing of the next.
      usual = std::max(width, usual / 8);

      const Need need =
          landmarks_.pass(before, here_, cell.variance[outer_] / std::max(0.0, variance_slope(cell)));
      const bool is_needed =
          need == Need::sure || (need == Need::possible && resolution_.looks_far && may_linger(cell));
      take_measures(cell, is_needed);
      if (need == Need::sure) odds_at_need_ = odds_;
      if (is_needed) cut_.reset();
      if (ends_at_wall) return End{End::Kind::wall};
      const bool is_hopeless = odds_ - odds_at_need_ > std::max(kHopelessOdds, enough_odds());
      if (!cut_ && (is_remote() || is_hopeless)) cut_ = vertices.size();
      if (cut_ && (is_hopeless || !resolution_.looks_far || !landmarks_.has_noisy_readings())) break;
      if (!landmarks_.is_past_points(here_, direction_)) continue;
      if (is_beside_root(cell)) return root_end(cell);
      if (const std::optional<End> end = end_of_formulas(cell)) return end;
    }
    return std::nullopt;
  }

  Coefficients next_cell(double width) {
    const double there = here_ + direction_ * width;
    return formulas_.on(std::min(here_, there), std::max(here_, there));
  }

  void take_measures(const Coefficients& cell, bool is_needed) {
    const Values relative = cell.potential() - cell.potential()[kNodes - 1 - outer_];
    const auto log_integral = [&](const Values& values) {
      return std::log(cell.width * (nodes().weights * values).sum());
    };
    last_ = {potential_ + log_integral(relative.exp() / cell.variance),
             log_integral((-relative).exp()) - potential_};
    potential_ += relative[outer_];
    const Values rates =
        ((cell.drift / cell.variance).square() + 2 * kDiscountRate / gaps_.longest / cell.variance).sqrt();
    odds_ += 2 * cell.width * (nodes().weights * rates).sum();
    if (is_needed) {
      odds_at_use_ = odds_;
      greatest_ = last_;
    }
    greatest_.mass = std::max(greatest_.mass, last_.mass);
    if (last_.mass > greatest_.mass - enough_odds() / 2)
      greatest_.resistance = std::max(greatest_.resistance, last_.resistance);
  }

  // Against a steep slope, readings could only push the law out bit by bit, which shows at the cut.
  bool may_linger(const Coefficients& cell) const {
    const Values costs = cell.drift.square() / cell.variance * gaps_.median / 2;
    return (direction_ * cell.drift > 0 || costs < kLingeringCost).any();
  }

  double enough_odds() const { return kRemoteOdds * resolution_.reach; }

  // Either paths are unlikely to come so far and return; or they spend no time here, and are turned back.
  bool is_remote() const {
    return odds_ - odds_at_use_ > enough_odds() ||
           (last_.mass < greatest_.mass - enough_odds() && last_.resistance > greatest_.resistance + 1);
  }

  double variance_slope(const Coefficients& cell) const {
    return (cell.variance[kNodes - 1 - outer_] - cell.variance[outer_]) / cell.width;
  }

  // Whether the variance falls in a line to a zero that is very near, while the drift stays as it is.
  bool is_beside_root(const Coefficients& cell) {
    const double slope = variance_slope(cell);
    const double variance = cell.variance[outer_];
    if (!(2 * std::sqrt(variance / gaps_.median) * resolution_.fineness < kRootZone * slope)) return false;
    const Coefficients rest = next_cell((1 - kStraightness) * variance / slope);
    return rest.are_regular() && !rest.meets_wall && rest.variance[outer_] < 2 * kStraightness * variance &&
           total_variation(rest.drift) < kStraightness * slope;
  }

  // The speed density is a power of the distance, whose exponent gives Feller's test.
  std::optional<End> root_end(const Coefficients& cell) {
    const double slope = variance_slope(cell);
    const double variance = cell.variance[outer_];
    const double drift_slope = (cell.drift[kNodes - 1 - outer_] - cell.drift[outer_]) / cell.width;
    const double inflow = -direction_ * (cell.drift[outer_] - drift_slope * variance / slope);
    const Coefficients across = next_cell(2 * variance / slope);
    const bool kills = across.meets_wall || !across.variance.allFinite();
    const bool comes_back = inflow > kStraightness * slope;
    const End reflecting{End::Kind::root, 1 / std::max(inflow, kLeastInflow * slope)};
    if (2 * inflow >= slope || (comes_back && (!kills || resolution_.roots_reflect))) return reflecting;
    // A path that stays at the root, or leaves and lives on, meets no exact reading again.
    const bool is_seen_there =
        !kills && (landmarks_.has_noisy_readings() || (resolution_.parts > 0 && has_forecasts()));
    if (is_seen_there)
      return inflow > -kStraightness * kStraightness * slope ? std::optional(reflecting) : std::nullopt;
    return End{End::Kind::root, 0, (slope - 2 * inflow) / variance, comes_back};
  }

  bool has_forecasts() const {
    return std::ranges::any_of(formulas_.record.segments, [](const filtering::Segment& segment) {
      return std::max(segment.read_end, segment.origin() + 1) < segment.end;
    });
  }

  // Of another power of the distance: paths that come so near reach the point, and are killed.
  std::optional<End> end_of_formulas(const Coefficients& cell) {
    if (last_.resistance > greatest_.resistance - kSpentResistance) return std::nullopt;
    const Coefficients across = next_cell(4 * cell.width);
    if (across.variance.allFinite() && across.drift.allFinite() && !across.meets_wall) return std::nullopt;
    const bool comes_back =
        direction_ * cell.drift[outer_] < 0 && last_.mass < greatest_.mass - kSpentResistance / 4;
    if (comes_back && resolution_.roots_reflect) return End{End::Kind::root};
    return End{End::Kind::wall, 0, 0, comes_back && !across.meets_wall};
  }

  // The logs of a cell's speed measure and its scale.
  struct Measures {
    double mass = -HUGE_VAL;
    double resistance = -HUGE_VAL;
  };

  Formulas& formulas_;
  Landmarks landmarks_;
  Strides strides_;
  const Gaps& gaps_;
  const Resolution& resolution_;
  int direction_;
  int outer_;  // The node of a cell that is furthest out.
  double here_;
  double potential_ = 0;
  // The log of those against a path that comes from the origin and returns: here, where a cell was last of
  // use, and where one was last sure to be needed.
  double odds_ = 0;
  double odds_at_use_ = 0;
  double odds_at_need_ = 0;
  Measures last_;
  Measures greatest_;               // Since a cell was of use, and while the mass still counts.
  std::optional<std::size_t> cut_;  // The vertices that are enough, unless the readings improve further out.
};

}  // namespace

std::optional<Survey> survey(Formulas& formulas, const Gaps& gaps, const Resolution& resolution) {
  const Landmarks landmarks(formulas);
  Survey found{.vertices = {landmarks.origin}, .ends = {}};
  for (const int side : {0, 1}) {
    std::ranges::reverse(found.vertices);
    const std::optional<End> end =
        Surveyor(formulas, landmarks, gaps, resolution, 2 * side - 1).survey(found.vertices);
    if (!end) return std::nullopt;
    found.ends[side] = *end;
  }
  return found;
}

}  // namespace srbridge::mesh
