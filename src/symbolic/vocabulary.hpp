#pragma once

#include <span>
#include <string_view>

#include "srbridge/symbolic/node.hpp"

namespace srbridge {

struct NamedFunction {
  std::string_view name;
  Expr (*apply)(const Expr&);
};

std::span<const NamedFunction> named_functions();
// Null if there is none.
const NamedFunction* find_function(std::string_view name);
// Of an operation from sqrt onwards.
std::string_view function_name(Operation operation);

bool is_pi(std::string_view name);
// The bytes of the name with which `text` begins; 0 if there is none.
std::size_t name_length(std::string_view text);

}  // namespace srbridge
