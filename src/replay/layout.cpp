#include "layout.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <iterator>
#include <stdexcept>
#include <string>
#include <string_view>

#include "sample.hpp"

namespace guira::replay {
namespace {

// Nothing, if the column is given by name or not at all.
std::optional<std::size_t> numbered_column(const std::string& column) {
  long long number = 0;
  const char* const end = column.data() + column.size();
  const auto [stop, error] = std::from_chars(column.data(), end, number);
  if (error != std::errc() || stop != end) return std::nullopt;
  if (number < 1) throw std::runtime_error("there is no column " + column + "; columns count from 1");
  return static_cast<std::size_t>(number - 1);
}

// The first of the two columns that is given by name, if any.
std::string_view wanted_name(const columns& wanted) {
  if (!numbered_column(wanted.key)) return wanted.key;
  return numbered_column(wanted.size) ? std::string_view() : wanted.size;
}

// Case counts only where it tells two columns apart.
std::vector<std::size_t> columns_named(const std::vector<std::string>& names, std::string_view name) {
  std::vector<std::size_t> exact, loose;
  for (std::size_t column = 0; column < names.size(); ++column) {
    if (names[column] == name) exact.push_back(column);
    if (equal_ignoring_case(names[column], name)) loose.push_back(column);
  }
  return exact.empty() ? loose : exact;
}

std::string_view field_at(const table_row& row, std::size_t column) {
  return column < row.fields.size() ? row.fields[column] : std::string_view();
}

bool is_word(std::string_view field) { return !field.empty() && field != "-" && !is_numeric(field); }

// For tables that have no numbers to set the header apart.
bool is_usual_name(std::string_view field) {
  constexpr std::array names = {
      "key",     "keys", "cache_key", "id",        "obj_id",    "object_id", "object", "url",  "uri",  "path",
      "request", "name", "time",      "timestamp", "operation", "op",        "method", "size", "bytes"};
  return std::ranges::any_of(names, [&](const char* name) { return equal_ignoring_case(field, name); });
}

std::vector<std::size_t> find_numeric_columns(const table_sample& table,
                                              std::optional<std::size_t> size_column) {
  // The top rows are left out, as they are the ones to be judged.
  const std::size_t top = std::min<std::size_t>(table.rows.size() / 2, 20);
  std::vector<std::size_t> numbers(table.width), words(table.width);
  for (std::size_t index = top; index < table.rows.size(); ++index) {
    const std::vector<std::string>& fields = table.rows[index].fields;
    if (fields.size() != table.width) continue;
    for (std::size_t column = 0; column < table.width; ++column) {
      if (is_numeric(fields[column])) ++numbers[column];
      if (is_word(fields[column])) ++words[column];
    }
  }
  std::vector<std::size_t> numeric;
  for (std::size_t column = 0; column < table.width; ++column) {
    if (numbers[column] > (column == size_column ? 0 : 20 * words[column])) numeric.push_back(column);
  }
  return numeric;
}

template <class Test>
bool any_numeric_column(const table_layout& layout, const table_row& row, Test test) {
  return std::ranges::any_of(layout.numeric_columns,
                             [&](std::size_t column) { return test(field_at(row, column)); });
}

bool has_values(const table_layout& layout, const table_row& row) {
  return any_numeric_column(layout, row, is_numeric) && !any_numeric_column(layout, row, is_word);
}

// A title has another width than the table, or a spreadsheet has padded it with empty fields.
bool is_title(const table_layout& layout, const table_row& row) {
  if (layout.width == 1 || has_values(layout, row)) return false;
  if (layout.numeric_columns.empty()) return row.fields.size() == 1;
  const auto filled = [](const std::string& field) { return !field.empty(); };
  return row.fields.size() != layout.width ||
         (filled(row.fields.front()) && std::ranges::count_if(row.fields, filled) == 1);
}

// A row whose key comes again in another is a request, whatever else is odd about it.
bool key_recurs(const table_sample& table, const table_row& row, std::size_t column) {
  const std::string_view key = field_at(row, column);
  return !key.empty() && std::ranges::any_of(table.rows, [&](const table_row& other) {
    return field_at(other, column) == key && other.line_number != row.line_number &&
           (table.width == 1 || other.fields != row.fields);
  });
}

bool is_header(const table_layout& layout, const table_row& row) {
  if (any_numeric_column(layout, row, is_numeric)) return false;
  if (any_numeric_column(layout, row, is_word)) return true;
  return is_usual_name(field_at(row, layout.key_column)) ||
         std::ranges::count_if(row.fields, is_usual_name) > 1;
}

// With columns given by number, the header is a row of words above columns of numbers.
void guess_header(const table_sample& table, const std::vector<table_row>& rows, table_layout& layout) {
  for (const table_row& row : rows) {
    if (layout.is_comment(row)) continue;
    if (key_recurs(table, row, layout.key_column)) return;
    if (layout.header) {
      // What seemed the header may be a title that happens to have as many fields.
      if (!is_header(layout, row) || std::ranges::none_of(row.fields, is_usual_name) ||
          row.fields == layout.header->fields)
        return;
      layout.titles.push_back(*layout.header);
      layout.header = row;
    } else if (is_title(layout, row) && !is_usual_name(field_at(row, layout.key_column))) {
      layout.titles.push_back(row);
    } else if (is_header(layout, row)) {
      layout.header = row;
    } else {
      return;
    }
  }
}

// With a name, the header is the row above the requests that holds it; of several, the closest in width.
void find_header(const std::vector<table_row>& rows, std::string_view name, table_layout& layout) {
  const table_row* likeliest = nullptr;
  std::size_t full_rows = 0;
  for (const table_row& row : rows) {
    const bool comment = layout.is_comment(row);
    const std::vector<std::string> names = column_names(row, layout.delimiter);
    const bool full = names.size() == layout.width;
    const bool request =
        !comment && full && (has_values(layout, row) || (!is_title(layout, row) && ++full_rows > 2));
    if (likeliest == nullptr && full) likeliest = &row;
    if (request) break;
    if (columns_named(names, name).empty()) continue;
    if (full || !layout.header) layout.header = row;
    if (full && !comment) break;
  }
  if (!layout.header) {
    const table_row& shown = likeliest != nullptr ? *likeliest : rows.front();
    fail_at(shown.line_number, "is not a header with a column named " + excerpt(name) +
                                   "; give a name or a number from: " + shown.listing());
  }
  for (const table_row& row : rows) {
    if (row.line_number < layout.header->line_number && !layout.is_comment(row)) layout.titles.push_back(row);
  }
}

std::size_t resolve_column(const table_layout& layout, const std::string& column) {
  if (const auto number = numbered_column(column)) return *number;
  const table_row header = {layout.header->line_number, column_names(*layout.header, layout.delimiter)};
  const std::vector<std::size_t> found = columns_named(header.fields, column);
  if (found.size() != 1) {
    fail_at(header.line_number, (found.empty() ? "has no column named " : "has several columns named ") +
                                    excerpt(column) + "; its columns are: " + header.listing());
  }
  return found.front();
}

}  // namespace

bool table_layout::is_comment(const table_row& row) const {
  const std::string_view first = field_at(row, 0);
  if (!first.starts_with('#')) return false;
  // Before a comma, a lone # names a column of row numbers.
  if (first == "#") return delimiter == ' ' || width == 1 || row.fields.size() != width;
  return first.starts_with("# ") || row.fields.size() != width || any_numeric_column(*this, row, is_word);
}

table_layout find_layout(const std::deque<text_line>& lines, const columns& wanted) {
  const std::string_view name = wanted_name(wanted);
  const table_sample table = split_table(lines, name);
  if (table.rows.empty()) throw std::runtime_error("there are no keys in it");
  if (field_at(table.rows.front(), 0).starts_with("{\""))
    throw std::runtime_error("it is JSON; pipe in its keys, as with `jq -r .key`");
  std::vector<table_row> rows;
  std::ranges::merge(table.rows, table.comments, std::back_inserter(rows), {}, &table_row::line_number,
                     &table_row::line_number);

  table_layout layout;
  layout.delimiter = table.delimiter;
  layout.width = table.width;
  layout.numeric_columns = find_numeric_columns(table, numbered_column(wanted.size));
  if (name.empty()) {
    layout.key_column = resolve_column(layout, wanted.key);
    guess_header(table, rows, layout);
  } else {
    find_header(rows, name, layout);
    layout.key_column = resolve_column(layout, wanted.key);
  }
  if (!wanted.size.empty()) layout.size_column = resolve_column(layout, wanted.size);
  if (layout.size_column == layout.key_column)
    throw std::runtime_error("--key-column and --size-column are the same column");

  // Taken from the next row, since a header may span several lines.
  const std::size_t above = layout.header           ? layout.header->line_number
                            : layout.titles.empty() ? 0
                                                    : layout.titles.back().line_number;
  const auto first = std::ranges::upper_bound(rows, above, {}, &table_row::line_number);
  if (first == rows.end()) throw std::runtime_error("there are no keys in it, only a header");
  layout.first_line = first->line_number;
  return layout;
}

}  // namespace guira::replay
