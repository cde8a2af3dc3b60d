#include "inference/mesh_cells.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

namespace srbridge::mesh {
namespace {

// In standard deviations of a law.
constexpr double kMargin = 4.5;
constexpr double kStartMargin = 8;
constexpr double kUsualDistance = 3;  // Further out it is steeper, and needs shorter cells.
constexpr double kMostParts = 4;      // Of a cell, in one round.

// In the coordinate of unit noise.
struct Demand {
  double low = 0;
  double high = 0;
  double sd = 0;
};

// Takes each vertex of `from` to that of `to`.
double mapped(const std::vector<double>& from, const std::vector<double>& to, double x) {
  const auto i = std::upper_bound(from.begin() + 1, from.end() - 1, x) - from.begin();
  return std::lerp(to[i - 1], to[i], std::clamp((x - from[i - 1]) / (from[i] - from[i - 1]), 0.0, 1.0));
}

Formulas::Start start_of(Formulas& formulas, const filtering::Segment& segment) {
  return segment.opens_series ? formulas.start_of(segment.first)
                              : Formulas::Start{formulas.record.guess(segment.first - 1)[0]};
}

std::vector<Demand> demands_of(Formulas& formulas, const std::function<double(double)>& distance_of) {
  const Record& record = formulas.record;
  std::vector<Demand> demands;
  for (const filtering::Segment& segment : record.segments) {
    const std::int64_t origin = segment.origin();
    const auto [mean, sd] = start_of(formulas, segment);
    const double from = distance_of(mean);
    const double first_sd = sd == 0 ? 0 : sd / std::sqrt(formulas.on(mean, mean).variance[0]);
    double resolved = first_sd;
    if (sd > 0)
      demands.push_back(
          {distance_of(mean - kStartMargin * sd), distance_of(mean + kStartMargin * sd), first_sd});
    for (std::int64_t row = segment.first; row < segment.read_end; ++row) {
      const double spread = std::sqrt(record.data.times[row] - record.data.times[origin]);
      const bool is_exact = !record.exact(row).empty();
      if (!record.has_readings(row) || spread <= (is_exact ? 0 : 2 * resolved)) continue;
      resolved = spread;
      const double to = is_exact ? distance_of(record.guess(row)[0]) : from;
      const double margin = (is_exact ? kMargin : kStartMargin) * spread;
      demands.push_back({std::min(from, to) - margin, std::max(from, to) + margin,
                         spread / std::max(1.0, std::abs(to - from) / (kUsualDistance * spread))});
    }
  }
  return demands;
}

// Between the rows laws are narrower, and paths are drawn from any point. Neither needs a likelihood's
// digits.
void add_demands_of_parts(Formulas& formulas, int parts, const std::function<double(double)>& distance_of,
                          std::vector<Demand>& demands) {
  constexpr double kLeniency = 2;
  const Record& record = formulas.record;
  const double share = kLeniency / std::sqrt(parts);
  for (Demand& demand : demands) demand.sd *= std::min(1.0, share);
  std::vector<double> spreads;
  for (const filtering::Segment& segment : record.segments) {
    const std::int64_t origin = segment.origin();
    const auto add_ladder = [&](std::int64_t row, int direction, double x) {
      double resolved = 0;
      for (std::int64_t other = row; other >= origin && other < segment.end; other += direction) {
        const double spread = std::sqrt(std::abs(record.data.times[other] - record.data.times[row]));
        if (spread <= 2 * resolved) continue;
        resolved = spread;
        demands.push_back(
            {distance_of(x) - kMargin * spread, distance_of(x) + kMargin * spread, share * spread});
      }
    };
    for (std::int64_t row = origin + 1; row < segment.end; ++row) {
      if (const double gap = record.data.times[row] - record.data.times[row - 1]; gap > 0)
        spreads.push_back(std::sqrt(gap));
    }
    if (segment.end == origin + 2 && !record.exact(origin + 1).empty()) continue;
    add_ladder(origin, 1, start_of(formulas, segment).mean);
    if (!record.exact(segment.end - 1).empty())
      add_ladder(segment.end - 1, -1, record.guess(segment.end - 1)[0]);
  }
  std::ranges::sort(spreads);
  demands.push_back({-HUGE_VAL, HUGE_VAL, kLeniency * share * spreads[spreads.size() / 2]});
}

// False if the cells would be too many.
bool meet(std::vector<Demand> demands, std::vector<double>& distances, const Resolution& resolution) {
  while (!demands.empty() && distances.size() <= resolution.most_cells) {
    std::vector<double> parts(distances.size(), 1);
    std::erase_if(demands, [&](const Demand& demand) {
      double most = 0;
      for (auto high = std::upper_bound(distances.begin() + 1, distances.end(), demand.low);
           high != distances.end() && high[-1] < demand.high; ++high) {
        const double wanted = (high[0] - high[-1]) * resolution.fineness / (kWidestCell * demand.sd);
        double& own = parts[high - distances.begin()];
        own = std::max(own, wanted);
        most = std::max(most, wanted);
      }
      return most <= kMostParts;
    });
    std::vector<double> finer{distances[0]};
    for (std::size_t i = 1; i < distances.size(); ++i) {
      const int count = static_cast<int>(std::ceil(std::min(parts[i], kMostParts)));
      for (int part = 1; part <= count; ++part)
        finer.push_back(std::lerp(distances[i - 1], distances[i], static_cast<double>(part) / count));
    }
    distances = std::move(finer);
  }
  return distances.size() <= resolution.most_cells;
}

}  // namespace

Cell::Cell(const Coefficients& coefficients, const std::array<double, 2>& end_masses) {
  constexpr int kModes = kNodes - 2;
  const Values factors = coefficients.potential().exp();
  const Values densities = 2 * factors / coefficients.variance;
  growth = factors[kNodes - 1];
  masses = coefficients.width * nodes().weights * densities;
  masses[0] += end_masses[0];
  masses[kNodes - 1] += growth * end_masses[1];
  lengths = masses / densities;

  const Operator slopes =
      (nodes().weights * factors / coefficients.width).sqrt().matrix().asDiagonal() * nodes().derivative;
  const Operator stiffness = slopes.transpose().lazyProduct(slopes);
  const Eigen::VectorXd scales = masses.segment<kModes>(1).rsqrt();
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> modes(
      Eigen::MatrixXd(scales.asDiagonal() * stiffness.block<kModes, kModes>(1, 1) * scales.asDiagonal()));
  rates << 0, 0, modes.eigenvalues();
  shapes.setZero();
  shapes.block<kModes, kModes>(1, 2) = scales.asDiagonal() * modes.eigenvectors();
  shapes(kNodes - 1, 1) = 1;
  for (int i = 2; i < kNodes; ++i)
    shapes.col(1) -= shapes.col(i).dot(stiffness.col(kNodes - 1)) / rates[i] * shapes.col(i);
  shapes.col(0) = 1 - shapes.col(1).array();
  conductance = slopes.lazyProduct(shapes.col(1)).squaredNorm();
  for (const int end : {0, 1})
    overlaps[end] = shapes.transpose().lazyProduct((masses * shapes.col(end).array()).matrix());
}

int Mesh::cell_of(double x) const {
  return static_cast<int>(std::upper_bound(vertices.begin() + 1, vertices.end() - 1, x) - vertices.begin()) -
         1;
}

Gaps gaps_of(const Record& record) {
  std::vector<double> gaps;
  for (const filtering::Segment& segment : record.segments) {
    double time = record.data.times[segment.origin()];
    for (std::int64_t row = segment.first; row < segment.read_end; ++row) {
      if (record.has_readings(row) && record.data.times[row] > time)
        gaps.push_back(record.data.times[row] - std::exchange(time, record.data.times[row]));
    }
  }
  if (gaps.empty()) return {};
  std::ranges::sort(gaps);
  return {gaps[gaps.size() / 2], gaps.back()};
}

std::optional<Mesh> make_mesh(Formulas& formulas, const Gaps& gaps, const Resolution& resolution) {
  const std::optional<Survey> coarse = survey(formulas, gaps, resolution);
  if (!coarse) return std::nullopt;
  const std::vector<double>& vertices = coarse->vertices;
  std::vector<double> distances{0};
  for (std::size_t i = 1; i < vertices.size(); ++i)
    distances.push_back(distances.back() + formulas.on(vertices[i - 1], vertices[i]).length());
  std::vector<double> finer = distances;
  const auto distance_of = [&](double x) { return mapped(vertices, distances, x); };
  std::vector<Demand> demands = demands_of(formulas, distance_of);
  if (resolution.parts > 0) add_demands_of_parts(formulas, resolution.parts, distance_of, demands);
  if (!meet(std::move(demands), finer, resolution)) return std::nullopt;

  // The survey's own vertices stay, even where rounding gives two of them one distance.
  Mesh mesh{vertices, {}, coarse->ends};
  for (const double distance : finer) {
    if (!std::ranges::binary_search(distances, distance))
      mesh.vertices.push_back(mapped(distances, vertices, distance));
  }
  std::ranges::sort(mesh.vertices);
  const std::size_t count = mesh.vertices.size() - 1;
  for (std::size_t i = 0; i < count; ++i) {
    const Coefficients coefficients = formulas.on(mesh.vertices[i], mesh.vertices[i + 1]);
    mesh.potentials.push_back(mesh.potentials.back() + coefficients.potential()[kNodes - 1]);
    mesh.distances.push_back(mesh.distances.back() + coefficients.length());
    mesh.cells.emplace_back(
        coefficients, std::array{i == 0 ? mesh.ends[0].mass : 0, i + 1 == count ? mesh.ends[1].mass : 0});
  }
  return mesh;
}

}  // namespace srbridge::mesh
