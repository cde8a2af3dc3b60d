#include "srbridge/io/csv.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <optional>

#include "srbridge/support/error.hpp"
#include "srbridge/support/numbers.hpp"
#include "srbridge/support/text.hpp"

namespace srbridge {
namespace {

constexpr std::string_view kDelimiters = ",;\t|";
constexpr int kMaxTitleLines = 1000;

using Cells = std::vector<std::string>;

// Cuts text into records of trimmed, unquoted cells.
class Records {
 public:
  Records(std::string_view text, std::int64_t line, char delimiter)
      : rest_(text), line_(line), delimiter_(delimiter) {}

  bool done() const { return rest_.empty(); }
  std::int64_t line() const { return line_; }

  // Nothing if a quote is misplaced.
  std::optional<Cells> next() {
    Cells cells;
    for (char ending = delimiter_; ending == delimiter_; rest_.remove_prefix(rest_.empty() ? 0 : 1)) {
      while (rest_.starts_with(' ') && delimiter_ != ' ') rest_.remove_prefix(1);
      std::string cell;
      const bool quoted = rest_.starts_with('"');
      if (quoted && !take_quoted(cell)) return std::nullopt;
      std::size_t end = 0;
      while (end < rest_.size() && rest_[end] != delimiter_ && rest_[end] != '\n') ++end;
      const std::string_view bare = trim(rest_.substr(0, end));
      if (quoted && !bare.empty()) return std::nullopt;
      cells.emplace_back(quoted ? trim(cell) : bare);
      rest_.remove_prefix(end);
      ending = rest_.empty() ? '\n' : rest_[0];
    }
    ++line_;
    return cells;
  }

 private:
  bool take_quoted(std::string& cell) {
    while (true) {
      const std::size_t close = rest_.find('"', 1);
      if (close == std::string::npos) return false;
      cell += rest_.substr(1, close - 1);
      rest_.remove_prefix(close + 1);
      if (!rest_.starts_with('"')) break;
      cell += '"';
    }
    line_ += std::count(cell.begin(), cell.end(), '\n');
    return true;
  }

  std::string_view rest_;
  std::int64_t line_;
  char delimiter_;
};

// Where `name` stands in a header. Letter case counts only where it tells columns apart, as for t and T.
std::vector<std::size_t> places_of(const std::string& name, const Cells& header,
                                   std::span<const std::string> wanted) {
  const std::string lower = lower_case(name);
  std::vector<std::size_t> exact;
  std::vector<std::size_t> loose;
  for (std::size_t place = 0; place < header.size(); ++place) {
    if (header[place] == name) exact.push_back(place);
    if (lower_case(header[place]) == lower && std::ranges::count(wanted, header[place]) == 0) {
      loose.push_back(place);
    }
  }
  return exact.empty() ? loose : exact;
}

std::string listing(std::span<const std::string> names) {
  constexpr std::size_t kMostListed = 20;
  std::string text;
  for (const std::string& name : names.first(std::min(names.size(), kMostListed))) {
    text += (text.empty() ? "" : ", ") + quoted_excerpt(name);
  }
  return names.size() > kMostListed ? text + ", ..." : text;
}

struct Header {
  Cells names;
  Cells missing;
  std::int64_t line = 0;
  char delimiter = ',';
  std::optional<Records> body;
};

Header try_header(std::string_view text, std::int64_t line, char delimiter,
                  std::span<const std::string> wanted) {
  Header header{{}, {}, line, delimiter, Records(text, line, delimiter)};
  header.names = header.body->next().value_or(Cells());
  // numpy.savetxt writes its header as a comment.
  if (!header.names.empty() && header.names[0].starts_with('#') && header.names[0].size() > 1) {
    header.names[0] = std::string(trim(std::string_view(header.names[0]).substr(1)));
  }
  for (const std::string& name : wanted) {
    if (places_of(name, header.names, wanted).empty()) header.missing.push_back(name);
  }
  return header;
}

// Excel's way to name the delimiter.
std::optional<char> declared_delimiter(std::string_view line) {
  if (line.starts_with('"')) line.remove_prefix(1);
  if (line.size() < 5 || lower_case(line.substr(0, 4)) != "sep=") return std::nullopt;
  return line[4];
}

Header find_header(std::string_view text, std::string_view source, std::span<const std::string> wanted) {
  if (trim(text).empty()) throw InputError(fmt::format("{} is empty", source));
  std::string delimiters(kDelimiters);
  std::optional<Header> best;
  for (std::int64_t line = 1; line <= kMaxTitleLines && !text.empty(); ++line) {
    const std::string_view first = text.substr(0, text.find('\n'));
    if (const std::optional<char> declared = declared_delimiter(first)) {
      delimiters = std::string(1, *declared);
    } else if (!trim(first).empty()) {
      for (const char delimiter : delimiters) {
        Header header = try_header(text, line, delimiter, wanted);
        if (!best || header.missing.size() < best->missing.size()) best = std::move(header);
      }
      if (best->missing.empty()) return *best;
    }
    text.remove_prefix(std::min(first.size() + 1, text.size()));
  }
  if (!best) throw InputError(fmt::format("{} has no header", source));
  const bool readable = std::ranges::all_of(best->names, is_utf8);
  throw InputError(
      fmt::format("{} has no column {}: line {} has {}. It needs a header that names {}, between commas, "
                  "semicolons or tabs{}",
                  source, listing(best->missing), best->line, listing(best->names), listing(wanted),
                  readable ? "" : "; save the file as UTF-8"));
}

// Reads the numbers of a table, all with one decimal mark.
class NumberReader {
 public:
  NumberReader(const CsvTable& table, std::string_view source, char delimiter)
      : table_(table), source_(source), delimiter_(delimiter) {
    for (const CsvTable::Row& row : table.rows) {
      for (const std::size_t column : table.columns) {
        const std::string& cell = row.cells[column];
        if (!point_shown_ && cell.find('.') != std::string::npos && !could_be_grouped(cell, '.')) {
          point_shown_ = try_parse_number(cell).has_value();
        }
        if (comma_line_ == 0 && cell.find(',') != std::string::npos && !could_be_grouped(cell, ',') &&
            try_parse_number(with_point(cell))) {
          comma_line_ = row.line;
        }
      }
    }
  }

  double read(const CsvTable::Row& row, std::size_t column) const {
    try {
      return convert(row.cells[column]);
    } catch (const InputError& error) {
      throw InputError(fmt::format("{}, line {}, column {} ({}): {}", source_, row.line, column + 1,
                                   table_.header[column], error.what()));
    }
  }

 private:
  static std::string with_point(std::string cell) {
    std::ranges::replace(cell, ',', '.');
    return cell;
  }

  double convert(const std::string& cell) const {
    if (comma_line_ == 0) {
      // Semicolons come from places where a point marks thousands.
      if (delimiter_ == ';' && !point_shown_ && could_be_grouped(cell, '.')) {
        throw InputError(fmt::format(
            "{} is ambiguous between semicolons: the point may mark decimals or thousands; use commas "
            "between the columns",
            quoted_excerpt(cell)));
      }
      return parse_number_with_either_mark(cell);
    }
    if (cell.find('.') != std::string::npos) {
      throw InputError(
          fmt::format("{} has a point, but line {} has a decimal comma; use one decimal mark, and no "
                      "thousands separator",
                      quoted_excerpt(cell), comma_line_));
    }
    const std::optional<double> value = try_parse_number(with_point(cell));
    return value ? *value : parse_number(cell);
  }

  const CsvTable& table_;
  std::string_view source_;
  char delimiter_;
  bool point_shown_ = false;
  std::int64_t comma_line_ = 0;  // Of the first comma that can only be a decimal mark.
};

void drop_empty_tail(Cells& cells, std::size_t keep) {
  while (cells.size() > keep && cells.back().empty()) cells.pop_back();
}

bool is_comment(const Cells& cells, const CsvTable& table) {
  // A label such as "#1" in the first column starts no comment, and nor does a spreadsheet's "#N/A".
  return cells[0].starts_with('#') && (cells.size() < table.header.size() || cells[0].starts_with("# "));
}

void read_rows(Header& header, std::string_view source, CsvTable& table) {
  Records& records = *header.body;
  while (!records.done()) {
    const std::int64_t line = records.line();
    std::optional<Cells> cells = records.next();
    if (!cells) {
      throw InputError(
          fmt::format("{}, line {}: a quote is never closed, or has text after it", source, line));
    }
    if (std::ranges::all_of(*cells, &std::string::empty) || is_comment(*cells, table)) continue;
    drop_empty_tail(*cells, table.header.size());
    if (*cells == table.header) continue;  // As where files were joined.
    if (cells->size() != table.header.size()) {
      const bool split_numbers = header.delimiter == ',' && cells->size() > table.header.size();
      throw InputError(fmt::format("{}, line {}: {} cell(s), but the header on line {} has {}{}", source,
                                   line, cells->size(), header.line, table.header.size(),
                                   split_numbers ? "; numbers between commas need decimal points" : ""));
    }
    table.rows.push_back({line, {}, std::move(*cells)});
  }
}

}  // namespace

CsvTable parse_csv(std::string_view text, std::string_view source, std::span<const std::string> wanted) {
  Header header = find_header(text, source, wanted);
  CsvTable table;
  table.header = header.names;
  drop_empty_tail(table.header, 1);
  for (const std::string& name : wanted) {
    const std::vector<std::size_t> places = places_of(name, table.header, wanted);
    if (places.size() > 1) {
      throw InputError(fmt::format("{}, line {}: columns {} and {} are both named {}", source, header.line,
                                   places[0] + 1, places[1] + 1, quoted_excerpt(name)));
    }
    if (std::ranges::count(table.columns, places[0]) > 0) {
      throw InputError(fmt::format("{}, line {}: column {} could be {} or another that differs only in case",
                                   source, header.line, places[0] + 1, quoted_excerpt(name)));
    }
    table.columns.push_back(places[0]);
  }
  read_rows(header, source, table);
  const NumberReader numbers(table, source, header.delimiter);
  for (CsvTable::Row& row : table.rows) {
    row.numbers.reserve(table.columns.size());
    for (const std::size_t column : table.columns) row.numbers.push_back(numbers.read(row, column));
  }
  return table;
}

CsvTable read_csv(const std::filesystem::path& path, std::span<const std::string> wanted) {
  return parse_csv(read_text(path), path.string(), wanted);
}

std::string csv_cell(std::string_view text) {
  const bool is_formula = trim(text).find_first_of("=+-@") == 0 && !try_parse_number(text);
  std::string cell = (is_formula ? "'" : "") + std::string(text);
  if (cell.find_first_of(",;\"\t\r\n") == std::string::npos && trim(cell).size() == cell.size()) return cell;
  std::string quoted = "\"";
  for (const char letter : cell) quoted.append(letter == '"' ? 2 : 1, letter);
  return quoted + '"';
}

std::string csv_line(std::span<const std::string> cells) {
  std::string line;
  for (std::size_t place = 0; place < cells.size(); ++place) {
    line += (place == 0 ? "" : ",") + csv_cell(cells[place]);
  }
  return line + '\n';
}

}  // namespace srbridge
