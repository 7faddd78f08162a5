// guira-lab: experiments on cuckoo hashing. docs/theory.md has their results.
#include <CLI/CLI.hpp>
#include <algorithm>
#include <charconv>
#include <cstdio>
#include <deque>
#include <limits>
#include <new>
#include <stdexcept>

#include "experiments.hpp"

namespace guira::lab {
namespace {

constexpr std::uint64_t most_trials = 1'000'000'000'000;
constexpr std::uint64_t most_slots = 100'000'000;

// Stricter than CLI11, which wraps "-1" round and reads "010" as eight.
template <class Number>
Number parse(const std::string& flag, const std::string& text, Number least, Number most) {
  Number number{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error == std::errc() && end == text.data() + text.size() && number >= least && number <= most)
    return number;
  throw CLI::ValidationError(flag + " must be a " + (std::integral<Number> ? "whole " : "") + "number from " +
                             report::text(least) + " to " + report::text(most) + ", not '" + text + "'");
}

// One subcommand. Each method adds a flag, whose default is what its field of `given` holds by then.
class command {
 public:
  using experiment = report (*)(const settings&);

  command(CLI::App& app, const char* name, const char* about, experiment run, std::uint64_t trials)
      : app_(app.add_subcommand(name, about)), run_(run) {
    given.run.trials = trials;
    constexpr std::uint64_t any = std::numeric_limits<std::uint64_t>::max();
    number("--trials", given.run.trials, 1, most_trials, "Trials for each result");
    number("--first-trial", given.run.first_trial, 0, any,
           "The first trial's number, to split a run into parts");
    number("--seed", given.run.seed, 0, any, "Decides the result, whatever the number of threads");
    number("--threads", given.run.threads, 0, 1024, "0: one for each core");
    word("--format", format_, {"table", "csv"}, "How to print the result");
  }

  template <class Number>
  void number(const std::string& flag, Number& field, std::type_identity_t<Number> least,
              std::type_identity_t<Number> most, const char* about) {
    add(flag, "NUMBER", report::text(field), about, [=, &field](const CLI::results_t& texts) {
      field = parse(flag, texts.at(0), least, most);
      return true;
    });
  }

  template <class Number>
  void numbers(const std::string& flag, std::vector<Number>& field, std::type_identity_t<Number> least,
               std::type_identity_t<Number> most, const char* about) {
    std::string defaults;
    for (const Number number : field) defaults += (defaults.empty() ? "" : ",") + report::text(number);
    add(flag, "NUMBER,...", defaults, about,
        [=, &field](const CLI::results_t& texts) {
          field.clear();
          for (const std::string& text : texts) field.push_back(parse(flag, text, least, most));
          return true;
        })
        ->delimiter(',')
        ->expected(1, 64);
  }

  void word(const std::string& flag, std::string& field, const std::vector<std::string>& allowed,
            const char* about) {
    const std::string choices = CLI::detail::join(allowed, "|");
    add(flag, choices, field, about, [=, &field](const CLI::results_t& texts) {
      field = texts.at(0);
      if (std::find(allowed.begin(), allowed.end(), field) != allowed.end()) return true;
      throw CLI::ValidationError(flag + " must be one of " + choices + ", not '" + field + "'");
    });
  }

  void items_and_table_size(std::size_t most_items) {
    number("--items", given.items, 1, most_items, "Keys to insert");
    number("--table-size", given.table_size, 1, most_slots, "Slots in each table");
  }

  bool chosen() const { return app_->parsed(); }

  std::string run() const {
    const report result = run_(given);
    return format_ == "csv" ? result.as_csv() : result.as_table();
  }

  settings given;

 private:
  CLI::Option* add(const std::string& flag, const std::string& kind, const std::string& default_text,
                   const char* about, const CLI::callback_t& store) {
    return app_->add_option(flag, store, about)->type_name(kind)->default_str(default_text);
  }

  CLI::App* app_;
  experiment run_;
  std::string format_ = "table";
};

// A deque, because the flags refer to the commands' fields.
void add_classic_commands(CLI::App& app, std::deque<command>& all) {
  command& stash =
      all.emplace_back(app, "stash", "How many trials need each size of stash", stash_sizes, 100'000);
  stash.number("--choices", stash.given.choices, 2, 16, "Tables; with three or more, inserts walk at random");
  stash.items_and_table_size(most_slots);
  stash.number("--max-evictions", stash.given.max_evictions, 1, 1'000'000'000, "Before a key is stashed");
  stash.word("--rule", stash.given.rule, {"standard", "modified"}, "Which key is stashed");

  command& reproduce =
      all.emplace_back(app, "reproduce", "A table of Kirsch, Mitzenmacher and Wieder, beside theirs",
                       reproduce_table, 1'000'000);
  reproduce.word("--table", reproduce.given.table, {"1a", "1b", "2a", "2b"}, "Its number in the paper");

  command& slope =
      all.emplace_back(app, "slope", "Failure rate against the number of keys, for each size of stash",
                       failure_slopes, 40'000);
  slope.given.sizes = {32, 128, 512, 2048, 8192};
  slope.given.stash_size = 3;
  slope.numbers("--items", slope.given.sizes, 1, most_slots / 10, "Numbers of keys, in ascending order");
  slope.number("--space", slope.given.space, 1.01, 10, "Slots in each of the two tables, for each key");
  slope.number("--stash-size", slope.given.stash_size, 0, 8, "The largest stash to report on");

  command& load =
      all.emplace_back(app, "load", "Success against load, by choices and bucket size", reachable_loads, 200);
  load.given.stash_size = 0;
  load.number("--slots", load.given.slots, 100, most_slots, "Slots in all tables together");
  load.number("--stash-size", load.given.stash_size, 0, 64,
              "A table has failed when more keys are left over");

  command& moves = all.emplace_back(app, "displacements", "Keys moved by an insert, by scheme and load",
                                    displacements, 1000);
  moves.number("--slots", moves.given.slots, 100, most_slots, "Slots in all tables together");

  all.emplace_back(app, "components", "Component sizes against the bound of Devroye and Morin",
                   component_sizes, 100'000)
      .items_and_table_size(most_slots);

  command& families = all.emplace_back(app, "families", "Each hash family on random and on dense keys",
                                       hash_families, 10'000);
  families.items_and_table_size(1 << 24);
  families.number("--stash-size", families.given.stash_size, 0, 64,
                  "The stash, for which the families are drawn");
}

void add_map_commands(CLI::App& app, std::deque<command>& all) {
  command& stash =
      all.emplace_back(app, "map-stash", "The stash that guira::map needs, by size and load", map_stash, 8);
  command& search = all.emplace_back(
      app, "map-search", "The load that a fixed guira::map reaches, by search bound and stash size",
      map_search, 4);
  stash.given.sizes = {64, 1024, 32768, 1048576};
  search.given.sizes = {1024, 1048576};
  for (command* each : {&stash, &search}) {
    each->numbers("--slots", each->given.sizes, 8, most_slots,
                  "Sizes; --trials is for the largest, and smaller ones get more");
    each->number("--stride", each->given.stride, 0, std::uint64_t{1} << 60,
                 "Keys are its multiples; 0: random keys");
  }
  stash.given.loads = {0.8, 0.9, 0.95, 0.98, 0.99};
  stash.numbers("--loads", stash.given.loads, 0.01, 1, "Entries for each slot");
  stash.word("--use", stash.given.use, {"fill", "churn", "grow"},
             "Fill a fixed map; then also replace an entry for each slot; or grow from empty at that load");
}

int fail(const char* cause, int status) {
  std::fprintf(stderr, "guira-lab: %s\n", cause);
  return status;
}

int run(int argc, char** argv) {
  CLI::App app("Experiments on cuckoo hashing with a stash, each beside what the papers predict.",
               "guira-lab");
  app.require_subcommand(0, 1);
  std::deque<command> commands;
  add_classic_commands(app, commands);
  add_map_commands(app, commands);
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return error.get_exit_code() == 0 ? app.exit(error) : fail(error.what(), 2);
  }

  for (const command& command : commands) {
    if (!command.chosen()) continue;
    const bool written = std::fputs(command.run().c_str(), stdout) >= 0 && std::fflush(stdout) == 0;
    return written ? 0 : fail("cannot write the result", 1);
  }
  std::fputs(app.help().c_str(), stderr);
  return 2;
}

}  // namespace
}  // namespace guira::lab

int main(int argc, char** argv) {
  using guira::lab::fail;
  try {
    return guira::lab::run(argc, argv);
  } catch (const std::invalid_argument& error) {
    return fail(error.what(), 2);
  } catch (const std::bad_alloc&) {
    return fail("not enough memory for tables of this size", 1);
  } catch (const std::exception& error) {
    return fail(error.what(), 1);
  }
}
