#include "sample.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <map>
#include <tuple>
#include <utility>

namespace guira::replay {
namespace {

// Where the evidence is equal the earlier wins, since the later ones are commoner inside fields.
constexpr std::array usual_delimiters = {'\t', ';', ',', '|', ' '};

std::size_t filled_fields(const table_row& row) {
  return row.fields.size() - static_cast<std::size_t>(std::ranges::count(row.fields, std::string()));
}

template <class Test>
std::size_t count_rows(const table_sample& table, Test test) {
  return static_cast<std::size_t>(std::ranges::count_if(table.rows, test));
}

template <class Test>
bool most_rows(const table_sample& table, Test test) {
  return 2 * count_rows(table, test) > table.rows.size();
}

std::size_t commonest_width(const std::vector<table_row>& rows) {
  std::map<std::size_t, std::size_t> counts;
  for (const table_row& row : rows) ++counts[row.fields.size()];
  std::pair<std::size_t, std::size_t> best = {0, 1};
  for (const auto& [width, count] : counts) {
    if (width > 1) best = std::max(best, {count, width});
  }
  return best.second;
}

table_sample split_sample(const std::deque<text_line>& lines, char delimiter) {
  using status = row_splitter::status;
  constexpr std::size_t most_lines_a_row = 100;
  table_sample table;
  table.delimiter = delimiter;
  row_splitter splitter(delimiter);
  for (std::size_t first = 0; first < lines.size(); ++first) {
    if (declared_delimiter(lines[first].text)) continue;
    status state = splitter.start(lines[first]);
    if (trimmed(lines[first].text).starts_with('#')) {
      table.comments.push_back(splitter.row());
      continue;
    }
    std::size_t last = first;
    while (state == status::in_quotes && last + 1 < std::min(lines.size(), first + most_lines_a_row))
      state = splitter.resume(lines[++last]);
    if (state == status::complete) {
      first = last;
    } else {
      // A stray quote must not hide the lines that follow it.
      ++table.badly_quoted;
      splitter.start(lines[first]);
    }
    if (!splitter.row().blank()) table.rows.push_back(splitter.row());
  }
  if (table.rows.empty()) table.rows.swap(table.comments);
  table.width = commonest_width(table.rows);
  return table;
}

// Tabs round a lone key are padding. Other delimiters show columns even beside an empty field.
bool has_columns(const table_row& row, char delimiter) {
  return (delimiter == '\t' ? filled_fields(row) : row.fields.size()) > 1;
}

// Below any title, nine rows in ten have columns, or three in four have the same number of them.
bool looks_like_table(const table_sample& table) {
  // Keys such as "user|42" are commoner than tables of that form.
  if (table.delimiter == '|' && table.width < 3) return false;
  const auto split = [&](const table_row& row) { return has_columns(row, table.delimiter); };
  const auto titles = static_cast<std::size_t>(std::ranges::find_if(table.rows, split) - table.rows.begin());
  constexpr std::size_t most_titles = 20;
  const std::size_t body = table.rows.size() - (titles <= most_titles ? titles : 0);
  const std::size_t regular =
      count_rows(table, [&](const table_row& row) { return split(row) && row.fields.size() == table.width; });
  return body > 1 && body >= titles && (10 * count_rows(table, split) >= 9 * body || 4 * regular >= 3 * body);
}

bool mentions(const table_sample& table, std::string_view name) {
  const auto names_it = [&](const table_row& row) {
    const std::vector<std::string> names = column_names(row, table.delimiter);
    return (names.size() > 1 || table.delimiter == no_delimiter) &&
           std::ranges::any_of(names, [&](const auto& each) { return equal_ignoring_case(each, name); });
  };
  return !name.empty() &&
         (std::ranges::any_of(table.rows, names_it) || std::ranges::any_of(table.comments, names_it));
}

// Several delimiters may split every line, as in "2024-05-01 12:00,/a,17" and "3 /a,b 17". This is the
// evidence for one, the strongest first.
auto evidence(const table_sample& table) {
  // The blanks in "a, b" are padding, and a delimiter inside a quoted field leaves halves with one quote.
  const bool blanks = table.delimiter == ' ' || table.delimiter == '\t';
  const auto torn = [&](const std::string& field) {
    return (blanks && (field.ends_with(',') || field.ends_with(';') || field == "|")) ||
           std::ranges::count(field, '"') % 2 != 0;
  };
  const bool whole =
      2 * table.badly_quoted <= table.rows.size() && !most_rows(table, [&](const table_row& row) {
        return torn(row.fields.front()) || (!blanks && torn(row.fields.back()));
      });
  const auto full = [&](const table_row& row) { return row.fields.size() == table.width; };
  const bool regular = most_rows(table, full);
  // A wrong delimiter leaves the first and the last column joined to their neighbours.
  const int numeric_ends =
      int{most_rows(table, [](const auto& row) { return is_numeric(row.fields.front()); })} +
      int{most_rows(table, [](const auto& row) { return is_numeric(row.fields.back()); })};
  const auto has_number = [](const table_row& row) { return std::ranges::any_of(row.fields, is_numeric); };
  const bool numbers = most_rows(table, has_number);
  const auto top = std::ranges::find_if(table.rows, full);
  const bool header = numbers && top != table.rows.end() && !has_number(*top);
  return std::tuple(whole, regular && table.delimiter == '\t', regular, numeric_ends, header);
}

template <class Test>
std::optional<table_sample> likeliest(const std::deque<text_line>& lines, Test qualifies) {
  const auto first =
      std::ranges::find_if(lines, [](const auto& line) { return !trimmed(line.text).empty(); });
  if (first == lines.end()) return std::nullopt;
  if (const auto declared = declared_delimiter(first->text)) return split_sample(lines, *declared);
  std::optional<table_sample> best;
  for (const char delimiter : usual_delimiters) {
    table_sample table = split_sample(lines, delimiter);
    if (qualifies(table) && (!best || evidence(table) > evidence(*best))) best = std::move(table);
  }
  return best;
}

}  // namespace

std::optional<table_sample> find_table(const std::deque<text_line>& lines) {
  return likeliest(lines, looks_like_table);
}

table_sample split_table(const std::deque<text_line>& lines, std::string_view name) {
  const auto mostly_split = [](const table_sample& table) {
    return most_rows(table, [&](const table_row& row) { return has_columns(row, table.delimiter); });
  };
  // A delimiter that splits the first row is no accident, however ragged the rest. Spaces may be.
  const auto starts_split = [](const table_sample& table) {
    return table.delimiter != ' ' && !table.rows.empty() && table.rows.front().fields.size() > 1;
  };
  table_sample one_column = split_sample(lines, no_delimiter);
  auto found =
      likeliest(lines, [&](const auto& table) { return mostly_split(table) && mentions(table, name); });
  if (!found && mentions(one_column, name)) return one_column;
  if (!found) found = find_table(lines);
  if (!found) found = likeliest(lines, mostly_split);
  if (!found) found = likeliest(lines, starts_split);
  return found ? *std::move(found) : std::move(one_column);
}

std::optional<char> declared_delimiter(std::string_view line) {
  const std::string_view text = trimmed(line);
  if (!text.starts_with("sep=") || text.size() > 5) return std::nullopt;
  // From the whole line, since a tab or a space has been trimmed off.
  const std::size_t at = line.find('=') + 1;
  if (at == line.size() || std::isalnum(static_cast<unsigned char>(line[at])) != 0) return std::nullopt;
  return line[at];
}

bool is_numeric(std::string_view field) {
  const std::size_t first = field.find_first_not_of("+-.[");
  if (first > 1 || field[first] < '0' || field[first] > '9') return false;
  // Times end in AM or in a zone's name.
  if (field.find(':') != std::string_view::npos)
    field = field.substr(0, field.find_last_not_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ") + 1);
  return field.find_first_not_of("0123456789+-.,:/[] eET") == std::string_view::npos;
}

std::vector<std::string> column_names(const table_row& row, char delimiter) {
  std::vector<std::string> names = row.fields;
  if (names.empty() || !names.front().starts_with('#')) return names;
  // Before a comma, a lone # names a column of row numbers.
  if (names.front() == "#Fields:" || (names.front() == "#" && delimiter == ' ')) {
    names.erase(names.begin());
  } else if (names.front() != "#") {
    names.front() = trimmed(std::string_view(row.fields.front()).substr(1));
  }
  return names;
}

bool equal_ignoring_case(std::string_view left, std::string_view right) {
  const auto lower = [](char c) { return std::tolower(static_cast<unsigned char>(c)); };
  return std::ranges::equal(left, right, {}, lower, lower);
}

}  // namespace guira::replay
