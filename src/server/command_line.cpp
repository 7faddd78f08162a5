// memcached's command line. A flag either works, gets a notice that it has no effect, or is refused.
#include "command_line.hpp"

#include <CLI/CLI.hpp>
#include <algorithm>
#include <cctype>
#include <concepts>
#include <functional>
#include <string_view>

#include "log.hpp"
#include "words.hpp"

namespace guira::server {
namespace {

constexpr std::size_t kibibyte = 1024;
constexpr std::size_t mebibyte = kibibyte * kibibyte;

// memcached's -o options that only tune its own parts. Each may also have no_ in front.
constexpr std::string_view tuning_options =
    "modern maxconns_fast hashpower hashexpand hash_algorithm tail_repair_time idle_timeout track_sizes "
    "slab_reassign slab_automove slab_automove_ratio slab_automove_window slab_automove_freeratio slab_sizes "
    "slab_chunk_max chunked_items lru_crawler lru_crawler_sleep lru_crawler_tocrawl lru_maintainer "
    "hot_lru_pct "
    "warm_lru_pct hot_max_factor warm_max_factor temporary_ttl expirezero_does_not_evict watcher_logbuf_size "
    "worker_logbuf_size inline_ascii_resp resp_obj_mem_limit read_buf_mem_limit no_drop_privileges "
    "relaxed_privileges sock_cookie_id";

bool is_tuning_option(std::string_view name) {
  for (std::string_view rest = tuning_options, known; !(known = take_word(rest)).empty();) {
    if (name == known || (name.starts_with("no_") && name.substr(3) == known)) return true;
  }
  return false;
}

// Why the server cannot honour an -o option that is not for tuning.
std::string objection_to(std::string_view name) {
  if (name.starts_with("ssl_")) return "there is no TLS";
  if (name.starts_with("ext_")) return "there is no external storage";
  if (name.starts_with("proxy_")) return "there is no proxy";
  return name == "drop_privileges" ? "there is no system call filter" : "unknown option";
}

class command_line {
 public:
  command_line() {
    app_.set_version_flag("-V,--version", "guira-server " GUIRA_VERSION);
    add_network_flags();
    add_memory_flags();
    add_process_flags();
    add_command_flags();
    add_flags_without_effect();
    add_refused_flags();
  }

  std::variant<settings, int> read(int argc, const char* const* argv) {
    try {
      app_.parse(argc, argv);
      fit_value_size();
    } catch (const CLI::ParseError& failure) {
      return app_.exit(failure);
    }
    const bool names_tcp = app_.count("--listen") > 0 || (app_.count("--port") > 0 && config_.port != 0);
    if (names_tcp && !config_.socket_path.empty()) {
      notices_.emplace_back("-s turns TCP off, so -l and -p have no effect");
    }
    for (const std::string& notice : notices_) log(notice);
    return config_;
  }

 private:
  void add_network_flags() {
    number("-p,--port", config_.port, 0, 65535, "TCP port; 0 takes a free one");
    app_.add_option("-l,--listen", config_.addresses,
                    "Addresses, as host, host:port or *, separated by commas. There is no authentication")
        ->delimiter(',')
        ->capture_default_str();
    text("-s,--unix-socket", config_.socket_path, "A Unix socket to listen on, in place of TCP");
    value("-a,--unix-mask", "The Unix socket's permissions, in octal", [this](std::string_view given) {
      if (parse_number(given, config_.socket_mode, 8) && config_.socket_mode <= 07777) return;
      throw CLI::ValidationError("--unix-mask", "needs permissions in octal, such as 0770");
    })->default_str("0700");
    number("-c,--conn-limit", config_.max_connections, 1, 1 << 24, "Most connections at a time");
    number("-b,--listen-backlog", config_.backlog, 1, 1 << 30, "Most connections that wait to be accepted");
    value("-B,--protocol", "auto, ascii (with meta) or binary", [this](std::string_view given) {
      config_.allows_text = given == "auto" || given == "ascii";
      config_.allows_binary = given == "auto" || given == "binary";
      if (config_.allows_text || config_.allows_binary) return;
      throw CLI::ValidationError("--protocol", "needs auto, ascii or binary");
    })->default_str("auto");
  }

  void add_memory_flags() {
    size("-m,--memory-limit", config_.memory_limit, mebibyte, mebibyte, mebibyte << 24,
         "Memory for items, in MiB or with m or g")
        ->default_str("64");
    size("-I,--max-item-size", config_.max_value_size, 1, kibibyte, kibibyte * mebibyte,
         "Largest value, in bytes or with k, m or g; at most half of -m")
        ->default_str("1m");
  }

  void add_process_flags() {
    number("-t,--threads", config_.threads, 1, 1024, "Worker threads");
    flag("-d,--daemon", "Run in the background", [this] { config_.daemon = true; });
    text("-u,--user", config_.user, "The user to become, if started as root");
    text("-P,--pidfile", config_.pid_file, "A file to write the process id to");
    flag("-v,--verbose", "With -d, keep logging to standard error", [this] { config_.verbose = true; });
    flag("-r,--enable-coredumps", "Raise the limit on core files", [this] { config_.core_dumps = true; });
  }

  void add_command_flags() {
    flag("-F,--disable-flush-all", "Refuse flush_all", [this] { config_.allows_flush = false; });
    flag("-X,--disable-dumping", "Refuse to list keys", [this] { config_.allows_listing = false; });
    flag("-A,--enable-shutdown", "Allow the shutdown command", [this] { config_.allows_shutdown = true; });
  }

  void add_flags_without_effect() {
    const auto notice_for = [this](const std::string& names) {
      return [this, names](auto...) { notices_.push_back(names.substr(0, 2) + " has no effect here"); };
    };
    for (const char* names :
         {"-k,--lock-memory", "-L,--enable-largepages", "-C,--disable-cas", "-W,--disable-watch"}) {
      hide(flag(names, "", notice_for(names)));
    }
    for (const char* names : {"-f,--slab-growth-factor", "-n,--slab-min-size", "-R,--max-reqs-per-event",
                              "-N,--napi-ids", "-D"}) {
      hide(value(names, "", notice_for(names)));
    }
    hide(app_.add_option_function<std::vector<std::string>>(
                 "-o,--extended", [this](const std::vector<std::string>& given) { read_extended(given); })
             ->delimiter(','));
    app_.footer("memcached's tuning flags (-o, -f, -n and the like) are accepted, and have no effect.");
  }

  void add_refused_flags() {
    const auto refusal = [](const char* name, const char* reason) {
      return [name, reason](auto...) { throw CLI::ValidationError(name, reason); };
    };
    hide(flag("-S,--enable-sasl", "", refusal("-S", "there is no SASL")));
    hide(flag("-Z,--enable-ssl", "", refusal("-Z", "there is no TLS")));
    hide(flag("-M,--disable-evictions", "", refusal("-M", "a full cache always evicts")));
    hide(value("-Y,--auth-file", "", refusal("-Y", "there is no authentication")));
    hide(value("-e,--memory-file", "", refusal("-e", "items are not kept across restarts")));
    hide(value("-U,--udp-port", "", [](std::string_view given) {
      if (int port = 0; !parse_number(given, port) || port != 0) {
        throw CLI::ValidationError("-U", "there is no UDP, so only 0 is accepted");
      }
    }));
  }

  void read_extended(const std::vector<std::string>& options) {
    std::string ignored;
    for (const std::string& option : options) {
      const std::string name(trimmed(option).substr(0, trimmed(option).find('=')));
      if (!is_tuning_option(name)) throw CLI::ValidationError("-o " + name, objection_to(name));
      ignored += (ignored.empty() ? "" : ",") + name;
    }
    notices_.push_back("-o " + ignored + " has no effect here");
  }

  void fit_value_size() {
    if (config_.max_value_size <= config_.memory_limit / 2) return;
    if (app_.count("--max-item-size") > 0)
      throw CLI::ValidationError("-I", "must be at most half of the memory, -m");
    config_.max_value_size = config_.memory_limit / 2;
  }

  CLI::Option* flag(const std::string& names, const std::string& help, std::function<void()> take) {
    return app_.add_flag_callback(names, std::move(take), help);
  }

  // The last of a repeated flag counts. Helm charts pass "-m 64" as one argument, so spaces are trimmed.
  CLI::Option* value(const std::string& names, const std::string& help,
                     const std::function<void(std::string_view)>& take) {
    return app_
        .add_option_function<std::string>(
            names, [take](const std::string& given) { take(trimmed(given)); }, help)
        ->take_last();
  }

  void text(const std::string& names, std::string& target, const std::string& help) {
    value(names, help, [&target](std::string_view given) { target = given; });
  }

  // Always in decimal, where CLI11 would read 064 as octal.
  template <std::integral Number>
  void number(const std::string& names, Number& target, int least, int most, const std::string& help) {
    value(names, help,
          [=, &target](std::string_view given) {
            int read = 0;
            if (!parse_number(given, read) || read < least || read > most) {
              throw CLI::ValidationError(long_name(names), "needs a number from " + std::to_string(least) +
                                                               " to " + std::to_string(most) + ", not \"" +
                                                               std::string(given) + "\"");
            }
            target = static_cast<Number>(read);
          })
        ->type_name("NUMBER")
        ->default_str(std::to_string(target));
  }

  CLI::Option* size(const std::string& names, std::size_t& target, std::size_t plain_unit, std::size_t least,
                    std::size_t most, const std::string& help) {
    return value(names, help,
                 [=, &target](std::string_view given) {
                   const std::string_view digits = given.substr(0, given.find_first_not_of("+0123456789"));
                   const std::size_t unit = unit_of(trimmed(given.substr(digits.size())), plain_unit);
                   std::size_t count = 0;
                   if (unit == 0 || !parse_number(digits, count) || count > most / unit ||
                       count * unit < least) {
                     throw CLI::ValidationError(long_name(names), "needs a size from " + size_name(least) +
                                                                      " to " + size_name(most) + ", not \"" +
                                                                      std::string(given) + "\"");
                   }
                   target = count * unit;
                 })
        ->type_name("SIZE");
  }

  // Of b, k, kb, KiB and the like. Zero for anything else.
  static std::size_t unit_of(std::string_view suffix, std::size_t plain_unit) {
    std::string lower(suffix);
    for (char& letter : lower) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
    if (lower.empty()) return plain_unit;
    if (lower == "b") return 1;
    const std::size_t power = unit_letters.find(lower.front());
    const std::string rest = lower.substr(1);
    const bool is_known =
        power != std::string_view::npos && (rest.empty() || rest == "b" || rest == "i" || rest == "ib");
    return is_known ? kibibyte << (10 * power) : 0;
  }

  // For a whole number of KiB.
  static std::string size_name(std::size_t bytes) {
    std::size_t power = 0;
    for (bytes /= kibibyte; bytes % kibibyte == 0; bytes /= kibibyte) ++power;
    return std::to_string(bytes) + unit_letters[power];
  }

  static std::string long_name(const std::string& names) { return names.substr(names.find("--")); }
  static void hide(CLI::Option* option) { option->group(""); }

  static constexpr std::string_view unit_letters = "kmgt";

  CLI::App app_{"A guira::cache behind memcached's text, meta and binary protocols.", "guira-server"};
  settings config_;
  std::vector<std::string> notices_;
};

}  // namespace

std::variant<settings, int> read_command_line(int argc, const char* const* argv) {
  return command_line().read(argc, argv);
}

}  // namespace guira::server
