// The hot loop of TableAccumulator.

#include <algorithm>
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

// Sums over the lanes of many vectors. Halving them in pairs takes a third of the shuffles.
class LaneSums {
 public:
  explicit LaneSums(double* scratch) : scratch_(scratch) {}
  HWY_INLINE void push(Vector terms) { hn::Store(terms, Doubles(), scratch_ + kWidth * count_++); }

  // Adds one to each of the sums, and starts again. Weights and deviations are bounded, so all fit.
  HWY_INLINE void add_to(ExactSum* sums) {
#if HWY_TARGET != HWY_SCALAR
    const Doubles d;
    for (int width = kWidth, vectors = count_; width > 1; width /= 2) {
      vectors = (vectors + 1) / 2;
      for (int i = 0; i < vectors; ++i) {
        const Vector low = hn::Load(d, scratch_ + kWidth * 2 * i);
        const Vector high = hn::Load(d, scratch_ + kWidth * (2 * i + 1));
        hn::Store(hn::Add(hn::ConcatEven(d, high, low), hn::ConcatOdd(d, high, low)), d,
                  scratch_ + kWidth * i);
      }
    }
#endif
    const hn::RebindToSigned<Doubles> integers;
    for (int first = 0; first < count_; first += kWidth) {
      HWY_ALIGN std::int64_t wholes[kWidth];
      HWY_ALIGN std::int64_t fractions[kWidth];
      const Vector terms = hn::Load(Doubles(), scratch_ + first);
      const Vector whole = hn::Trunc(terms);
      hn::Store(hn::ConvertTo(integers, whole), integers, wholes);
      hn::Store(hn::ConvertTo(integers, hn::Mul(hn::Sub(terms, whole), hn::Set(Doubles(), 0x1p62))), integers,
                fractions);
      const int filled = std::min(kWidth, count_ - first);
      for (int i = 0; i < filled; ++i) sums[first + i].add(wholes[i], fractions[i]);
    }
    count_ = 0;
  }

 private:
  double* scratch_;
  int count_ = 0;
};

// In the order of Moment.
HWY_INLINE void push_moments(LaneSums& sums, const DoubleRow& standardised, const Lanes& lanes) {
  Vector plain = hn::Zero(Doubles());
  Vector weighted = plain;
  Vector first = plain;
  Vector second = plain;
#pragma GCC unroll 4
  for (int lane = 0; lane < kLanes; lane += kWidth) {
    const Vector u = load(standardised, lane);
    const Vector w2_u = hn::Mul(load(lanes.scaled_square, lane), u);
    plain = hn::Add(plain, u);
    weighted = hn::MulAdd(load(lanes.weight, lane), u, weighted);
    first = hn::Add(first, w2_u);
    second = hn::MulAdd(w2_u, u, second);
  }
  sums.push(plain);
  sums.push(weighted);
  sums.push(first);
  sums.push(second);
}

HWY_INLINE void push_products(LaneSums& sums, const DoubleRow& u, const DoubleRow& v, const Lanes& lanes) {
  Vector plain = hn::Zero(Doubles());
  Vector weighted = plain;
#pragma GCC unroll 4
  for (int lane = 0; lane < kLanes; lane += kWidth) {
    const Vector product = hn::Mul(load(u, lane), load(v, lane));
    plain = hn::Add(plain, product);
    weighted = hn::MulAdd(load(lanes.weight, lane), product, weighted);
  }
  sums.push(plain);
  sums.push(weighted);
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

// Each stage runs over all the quantities of a time, so that their long chains of dependent steps overlap.
void update_table(Tally& tally, const TableLayout& layout, const DoubleRow* rows, const BlockWeights& block,
                  DoubleRow* standardised, Row<std::int32_t>* bins) {
  const Slots slots(layout);
  const Lanes lanes = describe(block);
  const int quantities = layout.quantities;
  LaneSums sums(standardised[quantities].data());
  for (int time = 0; time < layout.times; ++time) {
    const std::size_t first = slots.cell(time, 0);
    ExactSum* histograms = &tally.sums[slots.bins(first)];
    for (int q = 0; q < quantities; ++q) {
      const std::size_t cell = first + q;
      widen_range(&tally.maxima[2 * cell], rows[cell], lanes);
      tally.counts[kClamped] +=
          standardise(rows[cell], layout.centres[cell], layout.scales[cell], lanes, standardised[q]);
    }
    for (int q = 0; q < quantities; ++q) find_bins(standardised[q], bins[q]);
    for (int q = 0; q < quantities; ++q) push_moments(sums, standardised[q], lanes);
    sums.add_to(&tally.sums[Slots::moments(first)]);
    for (int q = 0; q < quantities; ++q) {
      // The histograms outgrow the cache, so their bins are fetched while the sums are made.
#pragma GCC unroll 16
      for (const std::int32_t bin : bins[q]) __builtin_prefetch(histograms + q * kBins + bin);
      for (int other = 0; other <= q; ++other)
        push_products(sums, standardised[q], standardised[other], lanes);
    }
    sums.add_to(&tally.sums[slots.products(time, 0, 0)]);
    for (int q = 0; q < quantities; ++q) {
#pragma GCC unroll 16
      for (int lane = 0; lane < kLanes; ++lane) histograms[q * kBins + bins[q][lane]] += lanes.entries[lane];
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
  HWY_DYNAMIC_DISPATCH(update_table)(tally_, layout_, rows.data(), block, scratch_.data(), bins_.data());
}

}  // namespace srbridge
#endif
