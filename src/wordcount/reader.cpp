#include "reader.hpp"

#include <algorithm>
#include <cerrno>
#include <system_error>
#include <utility>

namespace guira::wordcount {

namespace fs = std::filesystem;

namespace {

// The encoding that a byte-order mark announces, if it is one in which ASCII takes more than a byte.
std::optional<std::string> wide_encoding(std::string_view start) {
  using namespace std::string_view_literals;
  if (start.starts_with("\xFF\xFE\0\0"sv) || start.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32";
  if (start.starts_with("\xFF\xFE") || start.starts_with("\xFE\xFF")) return "UTF-16";
  return std::nullopt;
}

std::error_code last_error() { return {errno, std::generic_category()}; }

}  // namespace

void block_reader::file_closer::operator()(std::FILE* file) const {
  if (file != stdin) std::fclose(file);
}

// The first block of a file must be able to hold the longest byte-order mark.
block_reader::block_reader(const std::vector<fs::path>& paths, std::size_t block_bytes)
    : block_bytes_(std::max<std::size_t>(block_bytes, 4)), pending_(paths.rbegin(), paths.rend()) {}

std::optional<std::string> block_reader::next() {
  if (!file_ && !open_next_file()) return std::nullopt;
  std::string block = std::exchange(unfinished_word_, {});
  for (;;) {
    const auto searched = static_cast<std::ptrdiff_t>(block.size());
    if (!read_more(block)) {
      file_.reset();
      return block;
    }
    const auto unsearched_end = block.rend() - searched;
    const auto space = std::find_if(block.rbegin(), unsearched_end, is_ascii_space);
    if (space != unsearched_end) {
      unfinished_word_.assign(space.base(), block.end());
      block.erase(space.base(), block.end());
      return block;
    }
  }
}

bool block_reader::open_next_file() {
  while (!pending_.empty()) {
    path_ = std::move(pending_.back());
    pending_.pop_back();
    std::error_code ignored;  // opening fails too then, and gives the cause
    if (path_ != "-" && fs::is_directory(path_, ignored)) {
      expand_folder(path_);
      continue;
    }
    file_.reset(path_ == "-" ? stdin : std::fopen(path_.c_str(), "rb"));
    if (file_) {
      ++report_.files;
      at_file_start_ = true;
      return true;
    }
    note_error(path_, last_error());
  }
  return false;
}

void block_reader::expand_folder(const fs::path& folder) {
  std::error_code error;
  for (fs::directory_iterator entry(folder, error), end; !error && entry != end; entry.increment(error)) {
    std::error_code entry_error;
    const fs::file_status status = entry->symlink_status(entry_error);
    if (entry_error) note_error(entry->path(), entry_error);
    if (fs::is_regular_file(status) || fs::is_directory(status)) pending_.push_back(entry->path());
  }
  if (error) note_error(folder, error);
}

// Returns whether the file may have more.
bool block_reader::read_more(std::string& block) {
  const std::size_t kept = block.size();
  block.resize(kept + block_bytes_);
  const std::size_t got = std::fread(block.data() + kept, 1, block_bytes_, file_.get());
  if (std::ferror(file_.get())) note_error(path_, last_error());
  block.resize(kept + got);
  report_.bytes += got;
  if (std::exchange(at_file_start_, false)) warn_of_wide_encoding(block);
  return got == block_bytes_;
}

void block_reader::warn_of_wide_encoding(std::string_view start) {
  if (const auto encoding = wide_encoding(start)) {
    report_.warnings.push_back(path_.string() + " is marked as " + *encoding + " but was counted as bytes; " +
                               "convert it with iconv -f " + *encoding + " -t UTF-8");
  }
}

void block_reader::note_error(const fs::path& path, const std::error_code& cause) {
  report_.errors.push_back("cannot read " + path.string() + ": " + cause.message());
}

}  // namespace guira::wordcount
