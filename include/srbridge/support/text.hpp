#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace srbridge {

inline constexpr std::int64_t kMaxTextBytes = std::int64_t{256} << 20;

// A user's file (or pipe), decoded as by decode_text. InputError if it is missing, unreadable or too large.
std::string read_text(const std::filesystem::path& path, std::int64_t max_bytes = kMaxTextBytes);

// UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, as UTF-8 with "\n" for every kind of line end
// and " " for every kind of no-break space. Invalid UTF-8 is kept, since it does no harm in a comment:
// readers check the parts that they use. `source` names the text in messages.
std::string decode_text(std::string_view bytes, std::string_view source);

bool is_utf8(std::string_view text);
// InputError that names the line, unless `text` is valid UTF-8.
void require_utf8(std::string_view text, std::string_view source, std::int64_t line);

std::string_view trim(std::string_view text);
std::vector<std::string_view> split(std::string_view text, char separator);
// Of ASCII letters only.
std::string lower_case(std::string_view text);
// In single quotes for a message: shortened, with control characters and invalid UTF-8 escaped.
std::string quoted_excerpt(std::string_view text);

}  // namespace srbridge
