#include "store/score_field.hpp"

#include <algorithm>
#include <cmath>

namespace srbridge {
namespace {

constexpr int kDimension = 3;
constexpr int kCubeSide = 6;
constexpr int kSliceSide = 15;
constexpr double kSliceHeight = 0.2;

std::vector<double> across_unit_cube(int count) {
  std::vector<double> values;
  values.reserve(count);
  for (int i = 0; i < count; ++i) values.push_back(2.0 * i / (count - 1) - 1);
  return values;
}

// The power of sqrt(t) by which each coordinate spreads. Off a group the adapted chart may mix or reorder the
// coordinates, so those that the frame moves directly count as 1 and the rest as the largest weight.
std::vector<int> coordinate_weights(const Geometry& geometry, const Point& anchor, bool is_group) {
  std::vector<int> weights = geometry.adapted_chart(anchor).weights;
  if (is_group) return weights;
  weights.assign(kDimension, std::ranges::max(weights));
  for (const Field& field : geometry.frame().fields) {
    const std::vector<double> direction = evaluate(field, anchor);
    for (int i = 0; i < kDimension; ++i) {
      if (direction[i] != 0) weights[i] = 1;
    }
  }
  return weights;
}

class FieldTable {
 public:
  FieldTable(const Geometry& geometry, const ScoreModel& model)
      : frame_(geometry.frame()), horizon_(model.scaling.horizon), score_(geometry, model) {
    const Exprs anchor = constants(model.scaling.anchor);
    const std::optional<Exprs> product = geometry.product(anchor, variables(kDimension));
    is_group_ = product.has_value();
    placement_ = product.value_or(add_scaled(anchor, 1, variables(kDimension)));
    weights_ = coordinate_weights(geometry, model.scaling.anchor, is_group_);
  }

  bool is_group() const { return is_group_; }

  void write(const hdf5::Group& group, int side, const std::vector<double>& heights) {
    std::vector<double> offsets;
    std::vector<double> points;
    std::vector<double> scores;
    std::vector<double> vectors;
    const auto append = [](std::vector<double>& all, const Point& more) {
      all.insert(all.end(), more.begin(), more.end());
    };
    const std::vector<double> across = across_unit_cube(side);
    for (const double x : across) {
      for (const double y : across) {
        for (const double z : heights) {
          const Point offset = dilated({x, y, z});
          const Point point = evaluate(placement_, offset);
          const std::vector<double> score = score_(horizon_, point);
          append(offsets, offset);
          append(points, point);
          append(scores, score);
          // A left-invariant frame has the same formulas in the offsets as in the coordinates.
          append(vectors, in_coordinates(score, is_group_ ? offset : point));
        }
      }
    }
    const hdf5::Dimension node{"node", std::ssize(points) / kDimension};
    const hdf5::Dimension coordinate{"coordinate", kDimension};
    group.write({"offsets", {node, coordinate}, "Nodes of the grid, relative to the anchor"}, offsets);
    group.write({"points", {node, coordinate}, "The same nodes in the geometry's coordinates"}, points);
    group.write({"score", {node, {"field", frame_.rank()}}, "The score's components in the frame"}, scores);
    group.write({"vectors", {node, coordinate}, "The score as a vector in the coordinates of the offsets"},
                vectors);
  }

 private:
  Point dilated(Point offset) const {
    for (int i = 0; i < kDimension; ++i) offset[i] *= std::pow(horizon_, weights_[i] / 2.0);
    return offset;
  }

  Point in_coordinates(const std::vector<double>& components, const Point& at) const {
    Point vector(kDimension);
    for (int j = 0; j < frame_.rank(); ++j) {
      const Point direction = evaluate(frame_.fields[j], at);
      for (int i = 0; i < kDimension; ++i) vector[i] += components[j] * direction[i];
    }
    return vector;
  }

  const Frame& frame_;
  double horizon_;
  ScoreFunction score_;
  bool is_group_ = false;
  Exprs placement_;
  std::vector<int> weights_;
};

}  // namespace

void write_score_field(const hdf5::Group& group, const Geometry& geometry, const ScoreModel& model) {
  FieldTable table(geometry, model);
  group.set_double("time", model.scaling.horizon);
  group.set_string("relative_by", table.is_group() ? "product" : "difference");
  table.write(group.create_group("cube"), kCubeSide, across_unit_cube(kCubeSide));
  table.write(group.create_group("slice"), kSliceSide, {kSliceHeight});
}

}  // namespace srbridge
