#include "srbridge/support/text.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <boost/locale/utf.hpp>
#include <iterator>

#include "srbridge/support/error.hpp"
#include "srbridge/support/input_file.hpp"

namespace srbridge {
namespace {

using namespace std::string_view_literals;
namespace utf = boost::locale::utf;

struct Encoding {
  std::string_view mark;
  std::size_t unit_bytes = 1;
  bool big_endian = false;
};

// UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
constexpr std::array<Encoding, 4> kWideEncodings = {{{"\xFF\xFE\0\0"sv, 4, false},
                                                     {"\0\0\xFE\xFF"sv, 4, true},
                                                     {"\xFF\xFE"sv, 2, false},
                                                     {"\xFE\xFF"sv, 2, true}}};

struct Replacement {
  std::string_view from;
  std::string_view to;
};

constexpr std::array<Replacement, 11> kReplacements = {{{"\r\r\n", "\n"},
                                                        {"\r\n", "\n"},
                                                        {"\r", "\n"},
                                                        {"\u0085", "\n"},
                                                        {"\u2028", "\n"},
                                                        {"\u00A0", " "},
                                                        {"\u2007", " "},
                                                        {"\u2009", " "},
                                                        {"\u202F", " "},
                                                        {"\u200B", ""},
                                                        {"\uFEFF", ""}}};

bool is_code_point(utf::code_point code) { return code != utf::illegal && code != utf::incomplete; }

char32_t unit_at(std::string_view bytes, std::size_t index, const Encoding& encoding) {
  char32_t unit = 0;
  for (std::size_t place = 0; place < encoding.unit_bytes; ++place) {
    const std::size_t offset = encoding.big_endian ? place : encoding.unit_bytes - 1 - place;
    unit = unit << 8 | static_cast<unsigned char>(bytes[index * encoding.unit_bytes + offset]);
  }
  return unit;
}

// Without a mark, the right encoding is the one in which most of the beginning is ASCII.
Encoding detect_encoding(std::string_view bytes) {
  for (const Encoding& encoding : kWideEncodings) {
    if (bytes.starts_with(encoding.mark)) return encoding;
  }
  constexpr std::size_t kUnitsExamined = 4096;
  for (const Encoding& encoding : kWideEncodings) {
    const std::size_t units = std::min(bytes.size() / encoding.unit_bytes, kUnitsExamined);
    std::size_t ascii = 0;
    for (std::size_t index = 0; index < units; ++index) {
      const char32_t unit = unit_at(bytes, index, encoding);
      if (unit >= '\t' && unit <= '~') ++ascii;
    }
    if (2 * ascii > units) return encoding;
  }
  return {};
}

template <typename Unit>
std::string to_utf8(std::string_view bytes, const Encoding& encoding, std::string_view source) {
  std::basic_string<Unit> units(bytes.size() / sizeof(Unit), 0);
  for (std::size_t index = 0; index < units.size(); ++index) units[index] = unit_at(bytes, index, encoding);
  std::string text;
  bool valid = true;
  for (auto next = units.cbegin(); valid && next != units.cend();) {
    const utf::code_point code = utf::utf_traits<Unit>::decode(next, units.cend());
    valid = is_code_point(code);
    if (valid) utf::utf_traits<char>::encode(code, std::back_inserter(text));
  }
  if (!valid || bytes.size() % sizeof(Unit) != 0) {
    throw InputError(
        fmt::format("{}, line {}: the UTF-{} text is damaged or cut short; save the file as UTF-8", source,
                    1 + std::count(text.begin(), text.end(), '\n'), 8 * sizeof(Unit)));
  }
  return text;
}

std::string normalise(std::string_view text) {
  std::string result;
  result.reserve(text.size());
  while (!text.empty()) {
    Replacement step{text.substr(0, 1), text.substr(0, 1)};
    if (text[0] == '\r' || static_cast<unsigned char>(text[0]) >= 0x80) {
      const auto* found =
          std::find_if(kReplacements.begin(), kReplacements.end(),
                       [&](const Replacement& entry) { return text.starts_with(entry.from); });
      if (found != kReplacements.end()) step = *found;
    }
    result += step.to;
    text.remove_prefix(step.from.size());
  }
  if (result.ends_with('\x1A')) result.pop_back();  // The end-of-file mark of DOS tools.
  return result;
}

void refuse_known_binary(std::string_view bytes, std::string_view source) {
  constexpr std::array<Replacement, 4> kFormats = {
      {{"PK\3\4", "a zip archive or a spreadsheet"},
       {"\xD0\xCF\x11\xE0", "a spreadsheet or another Office file"},
       {"\x1F\x8B", "compressed with gzip"},
       {"\x89HDF", "an HDF5 file"}}};
  for (const auto& [signature, name] : kFormats) {
    if (bytes.starts_with(signature)) throw InputError(fmt::format("{} is {}, not plain text", source, name));
  }
}

}  // namespace

std::string read_text(const std::filesystem::path& path, std::int64_t max_bytes) {
  std::error_code unknown;
  const std::uintmax_t size = std::filesystem::file_size(path, unknown);
  if (unknown || size <= static_cast<std::uintmax_t>(max_bytes)) {
    const std::string bytes = read_first_bytes(path, max_bytes + 1);
    if (std::ssize(bytes) <= max_bytes) return decode_text(bytes, path.string());
  }
  refuse_known_binary(unknown ? "" : read_first_bytes(path, 4), path.string());
  throw InputError(fmt::format("{} is larger than the limit of {:g} MiB", path.string(),
                               static_cast<double>(max_bytes) / (1 << 20)));
}

std::string decode_text(std::string_view bytes, std::string_view source) {
  refuse_known_binary(bytes, source);
  const Encoding encoding = detect_encoding(bytes);
  std::string text = encoding.unit_bytes == 4   ? normalise(to_utf8<char32_t>(bytes, encoding, source))
                     : encoding.unit_bytes == 2 ? normalise(to_utf8<char16_t>(bytes, encoding, source))
                                                : normalise(bytes);
  if (const auto nul = std::find(text.begin(), text.end(), '\0'); nul != text.end()) {
    throw InputError(fmt::format("{}, line {}: a zero byte; the file is damaged or is not plain text", source,
                                 1 + std::count(text.begin(), nul, '\n')));
  }
  return text;
}

bool is_utf8(std::string_view text) {
  for (const auto* next = text.begin(); next != text.end();) {
    if (!is_code_point(utf::utf_traits<char>::decode(next, text.end()))) return false;
  }
  return true;
}

void require_utf8(std::string_view text, std::string_view source, std::int64_t line) {
  if (is_utf8(text)) return;
  throw InputError(fmt::format("{}, line {}: {} is not valid UTF-8; save the file as UTF-8", source, line,
                               quoted_excerpt(text)));
}

std::string_view trim(std::string_view text) {
  constexpr std::string_view kSpaces = " \t\n\r\f\v";
  text.remove_prefix(std::min(text.find_first_not_of(kSpaces), text.size()));
  return text.substr(0, text.find_last_not_of(kSpaces) + 1);
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (std::size_t end = 0; end != std::string_view::npos; text.remove_prefix(end + 1)) {
    end = text.find(separator);
    parts.push_back(text.substr(0, end));
  }
  return parts;
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& letter : lower) {
    if (letter >= 'A' && letter <= 'Z') letter += 'a' - 'A';
  }
  return lower;
}

std::string quoted_excerpt(std::string_view text) {
  constexpr std::size_t kLongest = 60;
  std::string excerpt;
  const auto* next = text.begin();
  while (next != text.end() && excerpt.size() < kLongest) {
    const auto* start = next;
    const utf::code_point code = utf::utf_traits<char>::decode(next, text.end());
    if (is_code_point(code) && code >= ' ' && (code < 0x7F || code >= 0xA0)) {
      excerpt.append(start, next);
    } else {
      excerpt += fmt::format("\\x{:02X}", static_cast<unsigned char>(*start));
      next = start + 1;
    }
  }
  return fmt::format("'{}{}'", excerpt, next == text.end() ? "" : "...");
}

}  // namespace srbridge
