// Philox4x32-10 and the Box-Muller map, one path a lane.

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <stdexcept>

#include "srbridge/random/lattice.hpp"
#include "srbridge/random/philox.hpp"
#include "srbridge/random/stream.hpp"
#include "srbridge/simd/targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "random/normals.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace srbridge::HWY_NAMESPACE {
namespace {
namespace hn = hwy::HWY_NAMESPACE;

constexpr hn::CappedTag<float, kLanes> kFloat;
constexpr hn::CappedTag<std::int32_t, kLanes> kSigned;
constexpr hn::CappedTag<std::uint32_t, kLanes> kWord;
using Floats = hn::Vec<decltype(kFloat)>;
using Words = hn::Vec<decltype(kWord)>;
constexpr int kWidth = hn::MaxLanes(kWord);

struct Product {
  Words high, low;
};

// The hardware multiplies only even lanes to 64 bits. So even and odd paths go through the rounds apart, each
// in the even lanes of its own vectors, and whatever lands in the odd lanes is ignored.
#if HWY_TARGET == HWY_SCALAR
constexpr int kParities = 1;
HWY_INLINE Product multiply(Words words, std::uint32_t multiplier) {
  const std::uint64_t product = std::uint64_t{hn::GetLane(words)} * multiplier;
  return {hn::Set(kWord, product >> 32), hn::Set(kWord, static_cast<std::uint32_t>(product))};
}
HWY_INLINE Words interleave(Words even, Words /*odd*/) { return even; }
#else
constexpr int kParities = 2;
HWY_INLINE Product multiply(Words words, std::uint32_t multiplier) {
  const Words product = hn::BitCast(kWord, hn::MulEven(words, hn::Set(kWord, multiplier)));
  return {hn::Shuffle2301(product), product};
}
HWY_INLINE Words interleave(Words even, Words odd) { return hn::OddEven(hn::Shuffle2301(odd), even); }
#endif

// The words of consecutive paths, of which the first has `counter`.
HWY_INLINE void philox(const PhiloxWords& counter, std::uint64_t seed, Words (&words)[4]) {
  Words state[kParities][4];
#pragma GCC unroll 2
  for (int parity = 0; parity < kParities; ++parity) {
    state[parity][0] = hn::Set(kWord, counter[0]);
    state[parity][1] = hn::Add(hn::Iota(kWord, parity), hn::Set(kWord, counter[1]));
    state[parity][2] = hn::Set(kWord, counter[2]);
    state[parity][3] = hn::Set(kWord, counter[3]);
  }
#pragma GCC unroll 10
  for (std::uint32_t round = 0; round < 10; ++round) {
    const Words key_low = hn::Set(kWord, static_cast<std::uint32_t>(seed) + round * 0x9E3779B9U);
    const Words key_high = hn::Set(kWord, static_cast<std::uint32_t>(seed >> 32) + round * 0xBB67AE85U);
#pragma GCC unroll 2
    for (auto& x : state) {
      const Product first = multiply(x[0], 0xD2511F53U);
      const Product second = multiply(x[2], 0xCD9E8D57U);
      x[0] = hn::Xor3(x[1], key_low, second.high);
      x[1] = second.low;
      x[2] = hn::Xor3(x[3], key_high, first.high);
      x[3] = first.low;
    }
  }
#pragma GCC unroll 4
  for (int i = 0; i < 4; ++i) words[i] = interleave(state[0][i], state[kParities - 1][i]);
}

// Horner's rule, highest power first.
template <std::size_t kTerms>
HWY_INLINE Floats polynomial(Floats x, const float (&coefficients)[kTerms]) {
  Floats sum = hn::Set(kFloat, coefficients[0]);
#pragma GCC unroll 8
  for (std::size_t i = 1; i < kTerms; ++i) sum = hn::MulAdd(sum, x, hn::Set(kFloat, coefficients[i]));
  return sum;
}

// -2 log u, for u in (0, 1]. Never negative.
HWY_INLINE Floats minus_twice_log(Floats u) {
  // Minimax for -2 log(1 + f) / f where 1 + f is within a factor sqrt(2) of 1; relative error 1.7e-7.
  constexpr float kRatio[] = {0.202137815F, -0.324451573F, 0.345016609F, -0.398003315F,
                              0.499398181F, -0.666701179F, 1.0000073F,   -1.99999989F};
  constexpr std::int32_t kRootHalfBits = 0x3F3504F3;
  const auto bits = hn::BitCast(kSigned, u);
  const auto exponent = hn::And(hn::Sub(bits, hn::Set(kSigned, kRootHalfBits)), hn::Set(kSigned, -(1 << 23)));
  const Floats f = hn::Sub(hn::BitCast(kFloat, hn::Sub(bits, exponent)), hn::Set(kFloat, 1));
  const Floats whole = hn::Mul(hn::ConvertTo(kFloat, exponent), hn::Set(kFloat, -1.38629436F * 0x1p-23F));
  return hn::MulAdd(f, polynomial(f, kRatio), whole);
}

// The upper 31 bits of one word give the radius, at most 6.66, and its last bit a sign. The other word gives
// an angle in the right half-plane, which needs no range reduction.
HWY_INLINE void box_muller(Words radius_word, Words angle_word, float* first, float* second) {
  // Minimax in a^2 for sin(pi a) / a and cos(pi a) on |a| <= 1/2; errors below 5e-8.
  constexpr float kSine[] = {0.077220129F, -0.598045174F, 2.55003138F, -5.16770688F, 3.14159258F};
  constexpr float kCosine[] = {0.219696799F, -1.33188016F, 4.05841191F, -4.93479286F, 0.999999953F};
  const Floats cell = hn::ConvertTo(kFloat, hn::BitCast(kSigned, hn::ShiftRight<1>(radius_word)));
  const Floats u = hn::MulAdd(cell, hn::Set(kFloat, 0x1p-31F), hn::Set(kFloat, 0x1p-32F));
  const Floats sign = hn::BitCast(kFloat, hn::ShiftLeft<31>(radius_word));
  const Floats radius = hn::Xor(hn::Sqrt(minus_twice_log(u)), sign);
  const Floats a =
      hn::Mul(hn::ConvertTo(kFloat, hn::BitCast(kSigned, angle_word)), hn::Set(kFloat, 0x1p-32F));
  const Floats square = hn::Mul(a, a);
  hn::Store(hn::Mul(radius, polynomial(square, kCosine)), kFloat, first);
  hn::Store(hn::Mul(radius, hn::Mul(a, polynomial(square, kSine))), kFloat, second);
}

// Four rows of words a group, from the group of `counter` on.
void fill_word_groups(PhiloxWords counter, std::uint64_t seed, std::size_t groups, Row<std::uint32_t>* rows) {
  for (int lane = 0; lane < kLanes; lane += kWidth, counter[1] += kWidth) {
    PhiloxWords current = counter;
    for (std::size_t group = 0; group < groups; ++group, ++current[0]) {
      Words words[4];
      philox(current, seed, words);
#pragma GCC unroll 4
      for (int i = 0; i < 4; ++i) hn::Store(words[i], kWord, &rows[4 * group + i][lane]);
    }
  }
}

// Both stages are long chains of dependent steps. Run in batches, their iterations overlap in the processor.
void fill_normal_groups(PhiloxWords counter, std::uint64_t seed, std::size_t groups, FloatRow* rows) {
  constexpr std::size_t kBatch = 16;
  Row<std::uint32_t> words[4 * kBatch];
  for (std::size_t done = 0; done < groups; done += kBatch, counter[0] += kBatch) {
    const std::size_t batch = std::min(kBatch, groups - done);
    fill_word_groups(counter, seed, batch, words);
    for (std::size_t i = 0; i < 4 * batch; i += 2, rows += 2) {
      for (int lane = 0; lane < kLanes; lane += kWidth) {
        box_muller(hn::Load(kWord, &words[i][lane]), hn::Load(kWord, &words[i + 1][lane]), &rows[0][lane],
                   &rows[1][lane]);
      }
    }
  }
}

// A search chose alpha for the least worst-case error of runs of 16 to 4096 points, the first pair first.
// The radius is folded and the angle goes once round, so both are continuous across the faces of the cube.
HWY_INLINE void lattice_pair(const LatticeShift& shift, std::uint32_t path, int first, FloatRow* normals) {
  constexpr LatticeShift kAlpha{0xCF6DA4F5, 0x4E06CFD7, 0x850F2677, 0xC3FAF21B};
  const Words paths = hn::Add(hn::Iota(kWord, 0), hn::Set(kWord, path));
  const Words radius = hn::Add(hn::Mul(paths, hn::Set(kWord, kAlpha[first])), hn::Set(kWord, shift[first]));
  const Words angle =
      hn::Add(hn::Mul(paths, hn::Set(kWord, kAlpha[first + 1])), hn::Set(kWord, shift[first + 1]));
  const Words is_folded = hn::BitCast(kWord, hn::ShiftRight<31>(hn::BitCast(kSigned, radius)));
  box_muller(hn::Or(hn::ShiftLeft<1>(hn::Xor(radius, is_folded)), hn::ShiftRight<31>(angle)),
             hn::Xor(hn::ShiftLeft<1>(angle), hn::Set(kWord, 1U << 31)), normals[first].data(),
             normals[first + 1].data());
}

// Returns the log weight.
HWY_INLINE Floats widen(FloatRow* normals, std::size_t count, float tail) {
  const Floats one = hn::Set(kFloat, 1);
  Floats slope = one;
  Floats squares = hn::Zero(kFloat);
  for (std::size_t k = 0; k < count; ++k) {
    const Floats normal = hn::Load(kFloat, normals[k].data());
    const Floats share = hn::Mul(hn::Set(kFloat, tail), hn::Mul(normal, normal));
    const Floats wide = hn::MulAdd(share, normal, normal);
    slope = hn::Mul(slope, hn::MulAdd(share, hn::Set(kFloat, 3), one));
    squares = hn::MulAdd(hn::Sub(normal, wide), hn::Add(normal, wide), squares);
    hn::Store(wide, kFloat, normals[k].data());
  }
  return hn::Mul(hn::Set(kFloat, 0.5F), hn::Add(squares, minus_twice_log(hn::Div(one, slope))));
}

void spread_rows(const LatticeShift& shift, std::uint32_t path, const float* directions, std::size_t count,
                 float tail, FloatRow* rows, std::size_t length, float* log_weights) {
  for (int lane = 0; lane < kLanes; lane += kWidth) {
    FloatRow wanted[kLatticeDimension];
    for (int first = 0; first < static_cast<int>(count); first += 2)
      lattice_pair(shift, path + lane, first, wanted);
    if (tail > 0) hn::Store(widen(wanted, count, tail), kFloat, log_weights + lane);
    // Missing directions repeat the first, with a change of 0.
    const float* entries[kLatticeDimension];
    Floats changes[kLatticeDimension];
#pragma GCC unroll 4
    for (std::size_t k = 0; k < kLatticeDimension; ++k) {
      entries[k] = directions + (k < count ? k * length : 0);
      changes[k] = hn::Zero(kFloat);
    }
    for (std::size_t i = 0; i < length; ++i) {
      const Floats row = hn::Load(kFloat, &rows[i][lane]);
#pragma GCC unroll 4
      for (int k = 0; k < kLatticeDimension; ++k)
        changes[k] = hn::MulAdd(row, hn::Set(kFloat, entries[k][i]), changes[k]);
    }
#pragma GCC unroll 4
    for (std::size_t k = 0; k < kLatticeDimension; ++k)
      changes[k] = k < count ? hn::Sub(hn::Load(kFloat, wanted[k].data()), changes[k]) : hn::Zero(kFloat);
    for (std::size_t i = 0; i < length; ++i) {
      Floats row = hn::Load(kFloat, &rows[i][lane]);
#pragma GCC unroll 4
      for (int k = 0; k < kLatticeDimension; ++k)
        row = hn::MulAdd(changes[k], hn::Set(kFloat, entries[k][i]), row);
      hn::Store(row, kFloat, &rows[i][lane]);
    }
  }
}

}  // namespace
}  // namespace srbridge::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace srbridge {

HWY_EXPORT(fill_word_groups);
HWY_EXPORT(fill_normal_groups);
HWY_EXPORT(spread_rows);

std::array<Row<std::uint32_t>, 4> philox_words(const Stream& stream, std::int64_t block, std::int64_t group) {
  std::array<Row<std::uint32_t>, 4> rows;
  const PhiloxWords counter = philox_counter(stream, block * kLanes, group, Law::normal);
  HWY_DYNAMIC_DISPATCH(fill_word_groups)(counter, stream.seed, 1, rows.data());
  return rows;
}

void fill_normals(const Stream& stream, std::int64_t block, std::int64_t first, std::span<FloatRow> rows) {
  if (first < 0 || first > 4 * kGroupLimit - std::ssize(rows)) {
    throw std::out_of_range("a path has 2^34 normal numbers");
  }
  const auto fill_groups = HWY_DYNAMIC_DISPATCH(fill_normal_groups);
  while (!rows.empty()) {
    const PhiloxWords counter = philox_counter(stream, block * kLanes, first / 4, Law::normal);
    const std::size_t skipped = first % 4;
    std::size_t count = rows.size() / 4 * 4;
    if (skipped == 0 && count > 0) {
      fill_groups(counter, stream.seed, count / 4, rows.data());
    } else {
      FloatRow group[4];
      fill_groups(counter, stream.seed, 1, group);
      count = std::min(4 - skipped, rows.size());
      std::copy_n(group + skipped, count, rows.begin());
    }
    first += static_cast<std::int64_t>(count);
    rows = rows.subspan(count);
  }
}

void spread_evenly(const LatticeShift& shift, std::int64_t block, std::span<const float> directions,
                   std::span<FloatRow> rows) {
  spread_widely(shift, block, directions, 0, rows);
}

FloatRow spread_widely(const LatticeShift& shift, std::int64_t block, std::span<const float> directions,
                       float tail, std::span<FloatRow> rows) {
  FloatRow log_weights{};
  if (directions.empty()) return log_weights;
  HWY_DYNAMIC_DISPATCH(spread_rows)
  (shift, static_cast<std::uint32_t>(block * kLanes), directions.data(), directions.size() / rows.size(),
   tail, rows.data(), rows.size(), log_weights.data());
  return log_weights;
}

}  // namespace srbridge
#endif
