#include "inference/genealogy.hpp"

#include <algorithm>
#include <numeric>

namespace srbridge::filtering {

void Genealogy::begin(int particles, int dimension) {
  d_ = dimension;
  ancestors_.resize(particles);
  std::iota(ancestors_.begin(), ancestors_.end(), 0);
  points_.clear();
  parents_.clear();
}

void Genealogy::resample(std::span<const int> picks) {
  spare_.clear();
  for (const int pick : picks) spare_.push_back(ancestors_[pick]);
  std::swap(spare_, ancestors_);
}

void Genealogy::keep(std::span<const DoubleRow> swarm, int stride) {
  for (std::size_t particle = 0; particle < ancestors_.size(); ++particle) {
    for (int i = 0; i < d_; ++i) points_.push_back(swarm[particle / kLanes * stride + i][particle % kLanes]);
  }
  parents_.insert(parents_.end(), ancestors_.begin(), ancestors_.end());
  std::iota(ancestors_.begin(), ancestors_.end(), 0);
}

int Genealogy::ancestor(int particle, int lag) const {
  particle = ancestors_[particle];
  const int last = points() - 1;
  for (int node = last; node > last - lag; --node) particle = parents_[node * ancestors_.size() + particle];
  return particle;
}

void Genealogy::trace(int particle, std::vector<double>& path) const {
  const std::size_t first = path.size();
  const std::size_t particles = ancestors_.size();
  path.resize(first + static_cast<std::size_t>(points()) * d_);
  particle = ancestors_[particle];
  for (std::size_t node = points(); node-- > 0; particle = parents_[node * particles + particle])
    std::copy_n(&points_[(node * particles + particle) * d_], d_, &path[first + node * d_]);
}

}  // namespace srbridge::filtering
