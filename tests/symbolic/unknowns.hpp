#pragma once

#include "srbridge/symbolic/expression.hpp"

namespace srbridge {

inline const Expr x = Expr::variable(0);
inline const Expr y = Expr::variable(1);
inline const Expr z = Expr::variable(2);

}  // namespace srbridge
