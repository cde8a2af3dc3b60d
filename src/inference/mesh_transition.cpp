#include "inference/mesh_transition.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>
#include <utility>

namespace srbridge::mesh {
namespace {

using Part = Transform::Part;

// Of the asymptotes, from the vertical. Under a strong drift the transform grows beyond 45 degrees.
constexpr double kContourAngle = 0.56;
constexpr double kLastExponent = 25;     // Of the decay at a contour's end, for the shortest time it serves.
constexpr double kContourError = 1e-10;  // Of the sum of the terms' sizes.
// Relative errors of a weighted sum.
constexpr double kGoodError = 1e-7;
constexpr double kUsableError = 1e-3;
constexpr double kUnusableError = 0.5;
constexpr double kLeastFlow = 1e-295;           // That does not underflow on its way along the mesh.
constexpr double kWallAdmittance = 1e20;        // Over the cell's own.
constexpr std::size_t kMostKeptCells = 20'000;  // Of all the resolvents, at 1.5 kB each.

Transform operator+(const Transform& a, const Transform& b) { return {a.real + b.real, a.imag + b.imag}; }
Transform operator+(const Transform& a, double b) { return {a.real + b, a.imag}; }
Transform operator*(const Transform& a, double b) { return {a.real * b, a.imag * b}; }
Transform operator*(const Transform& a, const Transform& b) {
  return {a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real};
}
Transform inverse(const Transform& a) {
  const Part scale = (a.real.square() + a.imag.square()).inverse();
  return {a.real * scale, -a.imag * scale};
}

// For each end: the sum over the modes of factor * overlap * z / (z + rate).
std::array<Transform, 2> through_modes(const Cell& cell, const Transform& z, const Values& factors) {
  std::array<Transform, 2> sums;
  for (int i = 2; i < kNodes; ++i) {
    const Part real = z.real + cell.rates[i];
    const Part scale = factors[i] / (real.square() + z.imag.square());
    for (const int end : {0, 1}) {
      sums[end].real += cell.overlaps[end][i] * scale * real;
      sums[end].imag += cell.overlaps[end][i] * scale;
    }
  }
  for (Transform& sum : sums) sum = z * Transform{sum.real, -sum.imag * z.imag};
  return sums;
}

// A cell, seen from its ends.
struct Admittances {
  Admittances(const Cell& cell, const Transform& z) {
    link = z * (through_modes(cell, z, cell.overlaps[1])[0] + -cell.overlaps[0][1]) + cell.conductance;
    const Values whole = cell.overlaps[0] + cell.overlaps[1];
    shunts = through_modes(cell, z, -whole);
    for (const int end : {0, 1}) shunts[end] = z * (shunts[end] + whole[end]);
  }

  Transform link;
  std::array<Transform, 2> shunts;
};

Transform admittance_beyond(const End& end, const Cell& last) {
  return Transform() + (end.kind == End::Kind::wall ? kWallAdmittance * last.conductance : end.conductance);
}

double size_of(const Transform& terms) {
  const Part sizes = terms.real.abs() + terms.imag.abs();
  return kContourError * sizes.sum() + sizes[kContourPoints - 1];
}

}  // namespace

Resolvent::Resolvent(const Mesh& mesh, double time, int contour)
    : shares(mesh.size()), impedances(mesh.size() + 1) {
  // The vertex is the saddle point of a Gaussian, so many standard deviations out.
  const double distance = 2 + 4 * contour;
  const double sine = std::sin(kContourAngle);
  const double cosine = std::cos(kContourAngle);
  const double scale = distance * distance / 2 / (1 - sine);
  const double step = std::acosh((1 + std::numbers::sqrt2 * kLastExponent / scale) / sine) / kContourPoints;
  for (int k = 0; k < kContourPoints; ++k) {
    const double cosh = std::cosh((k + 0.5) * step);
    const double sinh = std::sinh((k + 0.5) * step);
    points.real[k] = 1 - sine * cosh;
    points.imag[k] = cosine * sinh;
    weights.real[k] = cosine * cosh;
    weights.imag[k] = sine * sinh;
  }
  points = points * (scale / time);
  weights = weights * (scale / time * step / std::numbers::pi);

  std::vector<Admittances> cells;
  cells.reserve(mesh.size());
  impedances[0] = admittance_beyond(mesh.ends[0], mesh.cells.front());
  for (int c = 0; c < mesh.size(); ++c) {
    const Admittances& cell = cells.emplace_back(mesh.cells[c], points);
    const Transform below = impedances[c] + cell.shunts[0];
    shares[c][0] = cell.link * inverse(cell.link + below);
    impedances[c + 1] = (cell.shunts[1] + below * shares[c][0]) * (1 / mesh.cells[c].growth);
  }
  Transform beyond = admittance_beyond(mesh.ends[1], mesh.cells.back());
  for (int c = mesh.size() - 1; c >= 0; --c) {
    impedances[c + 1] = inverse(impedances[c + 1] + beyond);
    const Transform above = beyond * mesh.cells[c].growth + cells[c].shunts[1];
    shares[c][1] = cells[c].link * inverse(cells[c].link + above);
    beyond = cells[c].shunts[0] + above * shares[c][1];
  }
  impedances[0] = inverse(impedances[0] + beyond);
}

std::shared_ptr<const Resolvent> Resolvents::suiting(double time, int contour) {
  const int octave = static_cast<int>(std::lround(std::log2(time / fineness_)));
  const std::scoped_lock lock(mutex_);
  if (const auto found = made_.find({octave, contour}); found != made_.end()) return found->second;
  if (made_.size() > std::max<std::size_t>(kMostKeptCells / mesh.size(), 8 * kContours)) made_.clear();
  return made_[{octave, contour}] = std::make_shared<Resolvent>(mesh, std::ldexp(fineness_, octave), contour);
}

void Transition::choose(double time, int contour) {
  // Evenly spaced times differ in their last bits.
  constexpr int kBits = 36;
  const int exponent = std::ilogb(time) - kBits;
  time = std::ldexp(std::round(std::ldexp(time, -exponent)), exponent);
  if (const std::pair wanted{time, contour}; std::exchange(chosen_, wanted) == wanted) return;
  resolvent_ = resolvents_.suiting(time, contour);
  for (int k = 0; k < kContourPoints; ++k) {
    const std::complex factor =
        std::polar(std::exp(resolvent_->points.real[k] * time), resolvent_->points.imag[k] * time);
    weights_.real[k] = factor.real();
    weights_.imag[k] = factor.imag();
  }
  weights_ = weights_ * resolvent_->weights;
}

void Transition::load(const Law& before) {
  moments_.resize(before.masses.size());
  loads_.resize(before.masses.size());
  for (std::size_t i = 0; i < before.masses.size(); ++i) {
    const Cell& cell = cells_[before.first + i];
    moments_[i] = cell.shapes.transpose().lazyProduct(before.masses[i].matrix());
    loads_[i] = through_modes(cell, resolvent_->points, -moments_[i]);
    for (const int end : {0, 1}) loads_[i][end].real += moments_[i][end];
  }
}

// The loads flow up the ladder, and then down.
void Transition::solve(const Law& before, const Law& after) {
  solution_.assign(after.masses.size() + 1, {});
  for (const int from : {0, 1}) {
    const int direction = 1 - 2 * from;
    Transform flow;
    for (int c = from == 0 ? before.first : before.end() - 1; from == 0 ? c < after.end() : c >= after.first;
         c += direction) {
      const Transform& share = resolvent_->shares[c][from];
      if (before.has(c)) {
        flow = (flow + loads_[c - before.first][from]) * share + loads_[c - before.first][1 - from];
      } else {
        flow = flow * share;
      }
      if (const int vertex = c + 1 - from - after.first; vertex >= 0 && vertex < std::ssize(solution_))
        solution_[vertex] = solution_[vertex] + flow;
    }
  }
  for (std::size_t i = 0; i < solution_.size(); ++i)
    solution_[i] = solution_[i] * resolvent_->impedances[after.first + i] * weights_;
}

void Transition::carry(const Law& before, double time, int contour, Law& after, std::vector<Values>& errors) {
  errors.assign(after.masses.size(), Values::Zero());
  if (time == 0 || before.masses.empty()) {
    for (int c = after.first; c < after.end(); ++c) after[c] = before.has(c) ? before[c] : Values::Zero();
    return;
  }
  choose(time, contour);
  load(before);
  solve(before, after);
  const Transform& z = resolvent_->points;
  for (int c = after.first; c < after.end(); ++c) {
    const Cell& cell = cells_[c];
    const int i = c - after.first;
    const std::array ends{solution_[i], solution_[i + 1] * (1 / cell.growth)};
    const std::array pulls{ends[0] * z, ends[1] * z};
    Values amplitudes;
    for (const int end : {0, 1}) amplitudes[end] = ends[end].real.sum();
    for (int mode = 2; mode < kNodes; ++mode) {
      const double moment = before.has(c) ? moments_[c - before.first][mode] : 0;
      const auto force = [&](Part Transform::*part) {
        return moment * (weights_.*part) - cell.overlaps[0][mode] * (pulls[0].*part) -
               cell.overlaps[1][mode] * (pulls[1].*part);
      };
      const auto real = z.real + cell.rates[mode];
      amplitudes[mode] = ((force(&Transform::real) * real + force(&Transform::imag) * z.imag) /
                          (real.square() + z.imag.square()))
                             .sum();
    }
    after.masses[i] = cell.masses * cell.shapes.lazyProduct(amplitudes.matrix()).array();
    errors[i] =
        cell.masses * (size_of(ends[0]) * cell.shapes.col(0) + size_of(ends[1]) * cell.shapes.col(1)).array();
  }
}

// Far from a cell's own saddle point the bound does not hold, so each goes on while the bound falls.
void Transition::carry_far(const Law& before, double time, Law& after, std::vector<Values>& errors) {
  carry(before, time, 0, after, errors);
  if (time == 0 || before.masses.empty()) return;
  Stretch open = after.stretch();
  for (int contour = 1; contour < kContours && open.first < open.end; ++contour) {
    trial_.cover(open);
    carry(before, time, contour, trial_, errors_);
    const double underflow = kLeastFlow * std::exp(resolvent_->points.real[0] * time);
    open = {trial_.end(), trial_.first};
    for (int c = trial_.first; c < trial_.end(); ++c) {
      const Values error = errors_[c - trial_.first].abs() + underflow;
      if (!(error.sum() < errors[c - after.first].abs().sum())) continue;
      after[c] = trial_[c];
      errors[c - after.first] = error;
      open = {std::min(open.first, c), c + 1};
    }
  }
}

double Transition::bound(const Law& weights) {
  double total = 0;
  for (std::size_t i = 0; i < errors_.size(); ++i) {
    trial_.masses[i] = trial_.masses[i].abs() + errors_[i].abs();
    total += (weights.masses[i] * trial_.masses[i]).abs().sum();
  }
  return total;
}

std::pair<double, double> Transition::weigh(const Law& before, double time, const Law& weights, Law& after) {
  std::pair<double, double> best{NAN, HUGE_VAL};
  for (int contour = 0; contour < kContours && !(best.second <= kGoodError * best.first); ++contour) {
    trial_.cover(weights.stretch());
    carry(before, time, contour, trial_, errors_);
    double total = 0;
    double error = 0;
    for (std::size_t i = 0; i < errors_.size(); ++i) {
      total += (weights.masses[i] * trial_.masses[i]).sum();
      error += (weights.masses[i] * errors_[i]).abs().sum();
    }
    if (error < best.second || contour == 0) {
      best = {total, error};
      if (!(error < kUnusableError * total)) best.first = bound(weights);
      std::swap(after, trial_);
    } else if (best.second < kUsableError * best.first) {
      break;
    }
  }
  return best;
}

}  // namespace srbridge::mesh
