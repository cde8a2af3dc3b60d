// The hot loop of TableAccumulator.

#include <stdexcept>

#include "srbridge/simd/targets.hpp"
#include "statistics/block_sums.hpp"
#include "statistics/table_slots.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "statistics/table_update.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace srbridge::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;
using namespace table;

using Doubles = hn::CappedTag<double, kLanes>;
using Vector = hn::Vec<Doubles>;
constexpr int kWidth = hn::MaxLanes(Doubles());

HWY_INLINE Vector load(const DoubleRow& row, int lane) { return hn::Load(Doubles(), &row[lane]); }
HWY_INLINE double total(Vector v) { return hn::GetLane(hn::SumOfLanes(Doubles(), v)); }

// What every cell needs to know of the block.
struct Lanes {
  DoubleRow alive;
  DoubleRow weight;
  DoubleRow scaled_square;
  std::array<ExactSum, kLanes> entries;  // For the histograms; 0 in dead lanes.
};

Lanes describe(const BlockWeights& block) {
  Lanes lanes{};
  lanes.alive = block.alive;
  lanes.weight = block.weight;
  for (int lane = 0; lane < kLanes; ++lane) {
    lanes.scaled_square[lane] = kSquareScale * block.weight[lane] * block.weight[lane];
    if (block.alive[lane] != 0) lanes.entries[lane] = bin_entry(block.weight[lane]);
  }
  return lanes;
}

HWY_INLINE void widen_range(double* maxima, const DoubleRow& values, const Lanes& lanes) {
  const Doubles d;
  const Vector old_high = hn::Set(d, maxima[0]);
  const Vector old_low = hn::Set(d, -maxima[1]);
  bool widened = false;
  for (int lane = 0; lane < kLanes; lane += kWidth) {
    const Vector value = load(values, lane);
    widened |= !hn::AllFalse(d, hn::Or(hn::Gt(value, old_high), hn::Lt(value, old_low)));
  }
  if (!widened) return;
  for (int lane = 0; lane < kLanes; ++lane) {
    if (lanes.alive[lane] == 0) continue;
    // A zero always gets the same sign, whichever came first.
    maxima[0] = std::max(maxima[0], values[lane] + 0.0);
    maxima[1] = std::max(maxima[1], 0.0 - values[lane]);
  }
}

// Dead lanes become 0. Returns how many living ones were clamped.
HWY_INLINE int standardise(const DoubleRow& values, double centre, double scale, const Lanes& lanes,
                           DoubleRow& standardised) {
  const Doubles d;
  const Vector factor = hn::Set(d, scale > 0 ? 1 / scale : 0);
  const Vector limit = hn::Set(d, TableAccumulator::kLargestDeviation);
  int clamped = 0;
  for (int lane = 0; lane < kLanes; lane += kWidth) {
    Vector u = hn::IfThenElseZero(hn::Gt(load(lanes.alive, lane), hn::Zero(d)),
                                  hn::Mul(hn::Sub(load(values, lane), hn::Set(d, centre)), factor));
    const auto tame = hn::Le(hn::Abs(u), limit);
    if (!hn::AllTrue(d, tame)) {
      clamped += kWidth - static_cast<int>(hn::CountTrue(d, tame));
      u = hn::IfThenElse(tame, u, hn::CopySign(limit, u));
    }
    hn::Store(u, d, &standardised[lane]);
  }
  return clamped;
}

HWY_INLINE void add_moments(ExactSum* moments, const DoubleRow& standardised, const Lanes& lanes) {
  Vector plain = hn::Zero(Doubles());
  Vector weighted = plain;
  Vector first = plain;
  Vector second = plain;
  for (int lane = 0; lane < kLanes; lane += kWidth) {
    const Vector u = load(standardised, lane);
    const Vector w2_u = hn::Mul(load(lanes.scaled_square, lane), u);
    plain = hn::Add(plain, u);
    weighted = hn::MulAdd(load(lanes.weight, lane), u, weighted);
    first = hn::Add(first, w2_u);
    second = hn::MulAdd(w2_u, u, second);
  }
  moments[kU].add(total(plain));
  moments[kWU].add(total(weighted));
  moments[kW2U].add(total(first));
  moments[kW2U2].add(total(second));
}

HWY_INLINE void add_products(ExactSum* products, const DoubleRow& u, const DoubleRow& v, const Lanes& lanes) {
  Vector plain = hn::Zero(Doubles());
  Vector weighted = plain;
  for (int lane = 0; lane < kLanes; lane += kWidth) {
    const Vector product = hn::Mul(load(u, lane), load(v, lane));
    plain = hn::Add(plain, product);
    weighted = hn::MulAdd(load(lanes.weight, lane), product, weighted);
  }
  products[0].add(total(plain));
  products[1].add(total(weighted));
}

HWY_INLINE void find_bins(const DoubleRow& standardised, Row<std::int32_t>& bins) {
  const Doubles d;
  const hn::Rebind<std::int32_t, Doubles> integers;
  const Vector half = hn::Set(d, kBins / 2.0);
  for (int lane = 0; lane < kLanes; lane += kWidth) {
    const Vector u = load(standardised, lane);
    const Vector compact = hn::Div(u, hn::Add(hn::Abs(u), hn::Set(d, kKnee)));
    hn::Store(hn::DemoteTo(integers, hn::MulAdd(compact, half, half)), integers, &bins[lane]);
  }
}

void update_table(Tally& tally, const TableLayout& layout, const DoubleRow* rows, const BlockWeights& block,
                  DoubleRow* standardised) {
  const Slots slots(layout);
  const Lanes lanes = describe(block);
  for (int time = 0; time < layout.times; ++time) {
    for (int quantity = 0; quantity < layout.quantities; ++quantity) {
      const std::size_t cell = slots.cell(time, quantity);
      DoubleRow& u = standardised[quantity];
      widen_range(&tally.maxima[2 * cell], rows[cell], lanes);
      tally.counts[kClamped] += standardise(rows[cell], layout.centres[cell], layout.scales[cell], lanes, u);
      // The histograms outgrow the cache, so their bins are fetched while the sums are made.
      ExactSum* histogram = &tally.sums[slots.bins(cell)];
      Row<std::int32_t> bins;
      find_bins(u, bins);
#pragma GCC unroll 16
      for (const std::int32_t bin : bins) __builtin_prefetch(histogram + bin);
      add_moments(&tally.sums[Slots::moments(cell)], u, lanes);
      for (int other = 0; other <= quantity; ++other) {
        add_products(&tally.sums[slots.products(time, quantity, other)], u, standardised[other], lanes);
      }
#pragma GCC unroll 16
      for (int lane = 0; lane < kLanes; ++lane) histogram[bins[lane]] += lanes.entries[lane];
    }
  }
}

}  // namespace srbridge::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace srbridge {

HWY_EXPORT(update_table);

void TableAccumulator::add(std::span<const DoubleRow> rows, const BlockWeights& block) {
  if (rows.size() != layout_.centres.size()) throw std::invalid_argument("the rows do not fit the table");
  tally_.counts[table::kAlive] += block.paths - block.lost;
  WeightSums::add(tally_.sums.data(), block, block.alive);
  HWY_DYNAMIC_DISPATCH(update_table)(tally_, layout_, rows.data(), block, standardised_.data());
}

}  // namespace srbridge
#endif
