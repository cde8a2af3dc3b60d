#include "inference/mesh_law.hpp"

#include <algorithm>
#include <cmath>

namespace srbridge::mesh {
namespace {

Values offsets_from(double origin, const Mesh& mesh, int cell) {
  return mesh.vertices[cell] - origin + mesh.width_of(cell) * nodes().places;
}

}  // namespace

double Law::total() const {
  double sum = 0;
  for (const Values& own : masses) sum += own.sum();
  return sum;
}

Stretch Law::core(double share) const {
  const double least = share * total();
  Stretch cells = stretch();
  while (cells.first + 1 < cells.end && (*this)[cells.first].sum() < least) ++cells.first;
  while (cells.first + 1 < cells.end && (*this)[cells.end - 1].sum() < least) --cells.end;
  return cells;
}

void Law::cover(Stretch cells) {
  first = cells.first;
  masses.resize(cells.end - cells.first);
}

void Law::put_at(const Mesh& mesh, double x) {
  first = mesh.cell_of(x);
  masses.assign(1, nodes().at((x - mesh.vertices[first]) / mesh.width_of(first)));
}

void Belief::put_at(const Mesh& mesh, double when, double x) {
  time = when;
  point = x;
  law.put_at(mesh, x);
}

void Belief::pack(std::vector<double>& numbers) const {
  numbers.insert(numbers.end(),
                 {time, point, static_cast<double>(law.first), static_cast<double>(law.end())});
  for (const Values& masses : law.masses) numbers.insert(numbers.end(), masses.begin(), masses.end());
}

Belief Belief::unpack(std::span<const double>& numbers) {
  Belief belief{numbers[0], numbers[1]};
  belief.law.cover({static_cast<int>(numbers[2]), static_cast<int>(numbers[3])});
  numbers = numbers.subspan(4);
  for (Values& masses : belief.law.masses) {
    masses = Values::Map(numbers.data());
    numbers = numbers.subspan(kNodes);
  }
  return belief;
}

Stretch around(const Mesh& mesh, Stretch cells, double time) {
  constexpr double kUsualMove = 5.5;  // In standard deviations.
  const auto time_across = [&](int c) {
    const double length = mesh.distances[c + 1] - mesh.distances[c];
    const double speed = std::abs(mesh.potentials[c + 1] - mesh.potentials[c]) / (2 * length);
    return length / (speed + kUsualMove / std::sqrt(time));
  };
  for (double left = time; left > 0 && cells.first > 0;) left -= time_across(--cells.first);
  for (double left = time; left > 0 && cells.end < mesh.size();) left -= time_across(cells.end++);
  return cells;
}

double quantile(const Mesh& mesh, const Law& law, double probability) {
  constexpr int kNewtonSteps = 2;
  double rest = probability * law.total();
  int cell = law.first;
  for (; cell + 1 < law.end() && law[cell].sum() < rest; ++cell) rest -= law[cell].sum();
  // A root's node also has the mass that the mesh stops short of.
  const Values densities = law[cell] / mesh.cells[cell].lengths * mesh.width_of(cell);
  if (cell == 0) rest -= law[cell][0] - densities[0] * nodes().weights[0];
  if (rest < 0 && mesh.ends[0].mass > 0) return mesh.vertices.front();
  const Values below = nodes().integral.lazyProduct(densities.matrix());
  if (cell + 1 == mesh.size() && mesh.ends[1].mass > 0 && rest > below[kNodes - 1])
    return mesh.vertices.back();
  int node = 1;
  while (node + 1 < kNodes && below[node] < rest) ++node;
  const double low = nodes().places[node - 1];
  const double high = nodes().places[node];
  // Where there is next to no mass, its sign is that of the rounding.
  const auto within = [&](double place) { return std::fmin(std::fmax(place, low), high); };
  double place = within(low + (high - low) * (rest - below[node - 1]) / (below[node] - below[node - 1]));
  for (int step = 0; step < kNewtonSteps; ++step) {
    const Values weights = nodes().at(place);
    place = within(place + (rest - (weights * below).sum()) / (weights * densities).sum());
  }
  return mesh.vertices[cell] + place * mesh.width_of(cell);
}

std::array<double, 2> mean_and_sd(const Mesh& mesh, const Law& law) {
  const double origin = mesh.vertices[law.first];
  double sum = 0;
  for (int c = law.first; c < law.end(); ++c) sum += (law[c] * offsets_from(origin, mesh, c)).sum();
  const double mean = origin + sum / law.total();
  return {mean, std::sqrt(std::max(0.0, squares_about(mesh, law, mean).total() / law.total()))};
}

Law squares_about(const Mesh& mesh, Law law, double centre) {
  for (int c = law.first; c < law.end(); ++c) law[c] *= offsets_from(centre, mesh, c).square();
  return law;
}

bool is_at_cut(const Mesh& mesh, const Law& law) {
  constexpr double kLargestShare = 1e-9;
  const auto is_at = [&](int side, int cell) {
    return mesh.ends[side].kind == End::Kind::cut && law.has(cell) &&
           law[cell].sum() > kLargestShare * law.total();
  };
  return is_at(0, 0) || is_at(1, mesh.size() - 1);
}

double unresolved_share(const Mesh& mesh, const Law& law) {
  double sum = 0;
  for (int c = law.first; c < law.end(); ++c)
    sum += mesh.width_of(c) * nodes().unresolved(law[c] / mesh.cells[c].lengths);
  return sum / law.total();
}

}  // namespace srbridge::mesh
