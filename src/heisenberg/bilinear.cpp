#include "heisenberg/bilinear.hpp"

#include "srbridge/simd/targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "heisenberg/bilinear.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace srbridge::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using Floats = hn::CappedTag<float, kLanes>;
using Vector = hn::Vec<Floats>;

struct Position {
  Vector cell;
  Vector fraction;
};

HWY_INLINE Position locate(Vector argument, int cells) {
  const Floats d;
  const Vector inside = hn::Min(hn::IfThenElseZero(hn::Gt(argument, hn::Zero(d)), argument), hn::Set(d, 1));
  const Vector scaled = hn::Mul(inside, hn::Set(d, cells));
  const Vector cell = hn::Min(hn::Floor(scaled), hn::Set(d, cells - 1));
  return {cell, hn::Sub(scaled, cell)};
}

HWY_INLINE Vector blend(Vector low, Vector high, Vector fraction) {
  return hn::MulAdd(fraction, hn::Sub(high, low), low);
}

void interpolate_rows(const BilinearTable& table, const FloatRow* arguments, FloatRow* values) {
  const Floats d;
  const int column = table.values;
  const int row = (table.cells + 1) * column;
  for (std::size_t lane = 0; lane < kLanes; lane += hn::Lanes(d)) {
    const Position x = locate(hn::Load(d, &arguments[0][lane]), table.cells);
    const Position y = locate(hn::Load(d, &arguments[1][lane]), table.cells);
    const auto corner =
        hn::ConvertTo(hn::RebindToSigned<Floats>(),
                      hn::MulAdd(x.cell, hn::Set(d, row), hn::Mul(y.cell, hn::Set(d, column))));
    for (int value = 0; value < table.values; ++value) {
      const float* nodes = table.nodes.data() + value;
      const Vector low =
          blend(hn::GatherIndex(d, nodes, corner), hn::GatherIndex(d, nodes + column, corner), y.fraction);
      const Vector high = blend(hn::GatherIndex(d, nodes + row, corner),
                                hn::GatherIndex(d, nodes + row + column, corner), y.fraction);
      hn::Store(blend(low, high, x.fraction), d, &values[value][lane]);
    }
  }
}

}  // namespace srbridge::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace srbridge {

HWY_EXPORT(interpolate_rows);

void interpolate(const BilinearTable& table, const FloatRow* arguments, FloatRow* values) {
  HWY_DYNAMIC_DISPATCH(interpolate_rows)(table, arguments, values);
}

}  // namespace srbridge
#endif
