// guira-server's command line.
#include <CLI/CLI.hpp>
#include <exception>
#include <iostream>

#include "network.hpp"

int main(int argc, char** argv) {
  constexpr std::size_t kibibyte = 1024;
  constexpr std::size_t mebibyte = kibibyte * kibibyte;
  guira::server::settings config;
  std::size_t memory_mebibytes = config.memory_limit / mebibyte;

  CLI::App app("A guira::cache behind memcached's text protocol.", "guira-server");
  app.option_defaults()->always_capture_default();
  app.set_version_flag("-V,--version", "guira-server " GUIRA_VERSION);
  app.add_option("-p,--port", config.port, "TCP port; 0 takes a free one")->check(CLI::Range(0, 65535));
  app.add_option("-l,--listen", config.addresses,
                 "Addresses, as host or host:port, separated by commas. There is no authentication")
      ->delimiter(',');
  app.add_option("-m,--memory-limit", memory_mebibytes, "Memory for items, in MiB")
      ->check(CLI::Range(1, 1 << 24));
  app.add_option("-t,--threads", config.threads, "Worker threads")->check(CLI::Range(1, 1024));
  app.add_option("-c,--conn-limit", config.max_connections, "Most connections at a time")
      ->check(CLI::Range(1, 1 << 24));
  const CLI::Option* value_size =
      app.add_option("-I,--max-item-size", config.max_value_size,
                     "Largest value, in bytes or with k, m or g; at most half of -m")
          ->transform(CLI::AsSizeValue(false).description(""))
          ->check(CLI::Range(kibibyte, kibibyte * mebibyte))
          ->default_str("1m");
  CLI11_PARSE(app, argc, argv);

  config.memory_limit = memory_mebibytes * mebibyte;
  if (config.max_value_size > config.memory_limit / 2) {
    if (*value_size) return app.exit(CLI::ValidationError("-I", "must be at most half of the memory, -m"));
    config.max_value_size = config.memory_limit / 2;
  }

  try {
    guira::server::serve(config);
  } catch (const std::exception& failure) {
    std::cerr << "guira-server: " << failure.what() << '\n';
    return 1;
  }
}
