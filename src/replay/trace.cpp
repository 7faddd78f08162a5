#include "trace.hpp"

#include <cerrno>
#include <charconv>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <limits>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string_view>
#include <unordered_map>
#include <utility>

#include "layout.hpp"
#include "lines.hpp"
#include "rows.hpp"
#include "sample.hpp"

namespace guira::replay {
namespace {

// Numbers the keys, and keeps the requests in order.
class request_collector {
 public:
  void add_key(std::string_view key, std::size_t line_number) {
    if (numbers_.size() == std::numeric_limits<std::uint32_t>::max())
      fail_at(line_number, "is past 2^32 distinct keys");
    const auto next_number = static_cast<std::uint32_t>(numbers_.size());
    trace_.requests.push_back(numbers_.try_emplace(std::string(key), next_number).first->second);
  }

  void add_size(std::uint64_t size, std::size_t line_number) {
    if (size > std::numeric_limits<std::uint64_t>::max() - total_size_)
      fail_at(line_number, "takes the sum of the sizes past 2^64 bytes");
    total_size_ += size;
    trace_.sizes.push_back(size);
  }

  void note(std::string text) { trace_.notes.push_back(std::move(text)); }

  [[nodiscard]] bool empty() const { return trace_.requests.empty(); }

  trace finish() && {
    if (empty()) throw std::runtime_error("there are no keys in it");
    if (!trace_.sizes.empty() && total_size_ == 0) throw std::runtime_error("every size in it is zero");
    trace_.distinct_keys = numbers_.size();
    return std::move(trace_);
  }

 private:
  std::unordered_map<std::string, std::uint32_t> numbers_;
  trace trace_;
  std::uint64_t total_size_ = 0;
};

// Lines of one kind, to be mentioned once.
struct line_tally {
  std::size_t count = 0;
  std::size_t first = 0;

  void add(std::size_t line_number) {
    if (count++ == 0) first = line_number;
  }

  void report(const std::string& what, request_collector& requests) const {
    if (count == 0) return;
    const std::string others = count > 1 ? " and " + std::to_string(count - 1) + " more" : "";
    requests.note(what + ": line " + std::to_string(first) + others);
  }
};

// R and spreadsheets write 100000 as 1e+05.
std::optional<std::uint64_t> parse_scientific(std::string_view field) {
  if (!is_numeric(field) || field.find_first_of("eE") == std::string_view::npos) return std::nullopt;
  const std::string text(field);
  char* stop = nullptr;
  const double value = std::strtod(text.c_str(), &stop);
  if (*stop != '\0' || value < 0 || value >= 0x1p64 || value != std::floor(value)) return std::nullopt;
  return static_cast<std::uint64_t>(value);
}

std::uint64_t parse_size(std::string_view field, std::size_t line_number) {
  if (field == "-") return 0;  // a web server's reply with no body
  if (field.empty()) fail_at(line_number, "has an empty size");
  std::uint64_t size = 0;
  const auto [stop, error] = std::from_chars(field.data(), field.data() + field.size(), size);
  // Data frames write whole numbers as 512.0. Not so 512.000, which may mean thousands.
  const std::string_view rest(stop, field.data() + field.size());
  if (error == std::errc() &&
      (rest.empty() || rest == ".0" || rest == ".00" || rest == ",0" || rest == ",00"))
    return size;
  if (const auto value = parse_scientific(field)) return *value;
  const char* fault = "is not a whole number of bytes without units or separators";
  if (field.starts_with('-') && is_numeric(field)) fault = "is negative";
  if (error == std::errc::result_out_of_range) fault = "is past 2^64 bytes";
  fail_at(line_number, "has the size " + excerpt(field) + ", which " + fault);
}

const std::string& wanted_field(const table_row& row, std::size_t column) {
  if (column >= row.fields.size()) {
    fail_at(row.line_number, "has no column " + std::to_string(column + 1) + ", only: " + row.listing());
  }
  return row.fields[column];
}

// Reads on while the row that `splitter` has started is inside quotes.
void finish_row(row_splitter& splitter, row_splitter::status state, line_reader& lines) {
  const std::size_t first = splitter.row().line_number;
  text_line line = {first, {}};
  for (std::size_t length = 0; state == row_splitter::status::in_quotes; state = splitter.resume(line)) {
    if (!lines.next(line)) fail_at(first, "has an unclosed quote");
    length += line.text.size() + 1;
    if (length > longest_line) fail_at(first, "has an unclosed quote, or a row longer than 1 MiB");
  }
  if (state == row_splitter::status::complete) return;
  if (line.number != first)
    fail_at(first, "has an unclosed quote: the next one, on line " + std::to_string(line.number) +
                       ", does not end a field");
  fail_at(first, "has text after the closing quote in column " +
                     std::to_string(splitter.row().fields.size()) +
                     "; a quote inside quotes is written twice");
}

// Shows the first request, so that a wrong column or a wrong guess at the delimiter does not go unseen.
std::string describe_first(const table_layout& layout, const table_row& row) {
  std::string text = layout.delimiter == no_delimiter ? "there is one column"
                                                      : "split at " + delimiter_name(layout.delimiter);
  text += "; the first key is " + excerpt(row.fields[layout.key_column]);
  if (layout.size_column) text += ", of size " + row.fields[*layout.size_column];
  return text;
}

trace read_table(line_reader& lines, const columns& wanted) {
  const table_layout layout = find_layout(lines.sample(), wanted);
  request_collector requests;
  line_tally titles, headers, comments, ragged;
  for (const table_row& title : layout.titles) titles.add(title.line_number);
  if (layout.header) headers.add(layout.header->line_number);

  row_splitter splitter(layout.delimiter);
  const table_row& row = splitter.row();
  for (text_line line; lines.next(line);) {
    if (line.number < layout.first_line) continue;
    const row_splitter::status state = splitter.start(line);
    if (trimmed(line.text).starts_with('#') && layout.is_comment(row)) {
      comments.add(line.number);
      continue;
    }
    finish_row(splitter, state, lines);
    if (row.blank() || declared_delimiter(line.text) == layout.delimiter) continue;
    // Files joined end to end repeat their header.
    if (layout.header && layout.width > 1 && row.fields == layout.header->fields) {
      headers.add(line.number);
      continue;
    }

    const std::string& key = wanted_field(row, layout.key_column);
    if (key.empty())
      fail_at(line.number, "has an empty key in column " + std::to_string(layout.key_column + 1));
    if (layout.size_column)
      requests.add_size(parse_size(wanted_field(row, *layout.size_column), line.number), line.number);
    if (requests.empty()) requests.note(describe_first(layout, row));
    requests.add_key(key, line.number);
    if (row.fields.size() != layout.width) ragged.add(line.number);
  }
  titles.report("skipped a title", requests);
  headers.report("skipped the header", requests);
  comments.report("skipped a comment", requests);
  ragged.report("check the rows that do not have " + std::to_string(layout.width) + " columns", requests);
  return std::move(requests).finish();
}

void refuse_table(line_reader& lines) {
  const std::optional<table_sample> table = find_table(lines.sample());
  if (!table) return;
  std::string message =
      "it looks like columns with " + delimiter_name(table->delimiter) +
      " between. Choose the key with --key-column, or take each line as a key with --whole-line.";
  for (const table_row& row : table->rows) {
    if (row.fields.size() != table->width) continue;
    message += " Line " + std::to_string(row.line_number) + " has: " + row.listing();
    break;
  }
  throw std::runtime_error(message);
}

trace read_file(std::FILE* file, const columns& wanted) {
  line_reader lines(file);
  if (!wanted.key.empty()) return read_table(lines, wanted);
  if (!wanted.whole_line) refuse_table(lines);
  request_collector requests;
  for (text_line line; lines.next(line);) {
    if (const std::string_view key = trimmed(line.text); !key.empty()) requests.add_key(key, line.number);
  }
  return std::move(requests).finish();
}

}  // namespace

trace read_trace(const std::string& path, const columns& wanted) {
  if (wanted.whole_line && !(wanted.key.empty() && wanted.size.empty()))
    throw std::runtime_error("--whole-line cannot go with --key-column or --size-column");
  if (wanted.key.empty() && !wanted.size.empty())
    throw std::runtime_error("--size-column needs --key-column");
  try {
    if (path == "-") return read_file(stdin, wanted);
    const auto close = [](std::FILE* opened) { std::fclose(opened); };
    const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "rb"), close);
    if (!file) throw std::runtime_error(std::strerror(errno));
    return read_file(file.get(), wanted);
  } catch (const std::runtime_error& error) {
    throw std::runtime_error((path == "-" ? "standard input" : path) + ": " + error.what());
  }
}

}  // namespace guira::replay
