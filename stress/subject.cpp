#include "subject.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <guira/map.hpp>
#include <string>
#include <vector>

#include "harness.hpp"

namespace stress {
namespace {

std::uint64_t checksum(std::uint64_t key, content value) { return scramble(scramble(key) + value); }

struct integer_keys {
  using key_type = std::uint64_t;
  static key_type make_key(std::uint64_t key) { return key; }
  static std::uint64_t number_of(key_type key) { return key; }
};

struct narrow_types : integer_keys {
  using mapped_type = std::uint64_t;
  static mapped_type encode(std::uint64_t key, content value) {
    return checksum(key, value) << value_bits | value;
  }
  static content value_in(mapped_type stored) { return stored & ((content{1} << value_bits) - 1); }
};

struct wide_types : integer_keys {
  using mapped_type = std::array<std::uint64_t, 3>;
  static mapped_type encode(std::uint64_t key, content value) {
    return {value, checksum(key, value), ~checksum(key, value)};
  }
  static content value_in(const mapped_type& stored) { return stored[0]; }
};

// A number's bytes, then padding that puts some strings inside the object and some on the heap.
struct locked_types {
  using key_type = std::string;
  using mapped_type = std::string;
  static key_type make_key(std::uint64_t key) { return padded(key, scramble(key)); }
  static mapped_type encode(std::uint64_t key, content value) { return padded(value, checksum(key, value)); }
  static content value_in(const mapped_type& stored) { return number_of(stored); }

  static std::uint64_t number_of(const std::string& text) {
    std::uint64_t number = 0;
    require(text.size() >= sizeof number, "the map showed a string that was moved from or destroyed");
    std::memcpy(&number, text.data(), sizeof number);
    return number;
  }

  static std::string padded(std::uint64_t number, std::uint64_t noise) {
    std::string text(sizeof number + 1 + noise % 16, static_cast<char>(noise >> 8));
    std::memcpy(text.data(), &number, sizeof number);
    return text;
  }
};

struct unhashed_types : integer_keys {
  using mapped_type = std::string;
  static mapped_type encode(std::uint64_t key, content value) { return locked_types::encode(key, value); }
  static content value_in(const mapped_type& stored) { return locked_types::value_in(stored); }
};

// Batches look ahead in a table of any size, and short ones have several groups.
struct eager_tuning : guira::detail::default_tuning {
  static constexpr std::size_t batch_group = 3;
  static constexpr std::size_t prefetches_from = 0;
};

template <class Types>
class map_subject final : public subject {
 public:
  explicit map_subject(const subject_options& options) : map_(map_options(options)) {}

  outcome apply(call what, std::uint64_t key, content value) override {
    try {
      return invoke(what, key, value);
    } catch (const guira::table_full&) {
      return {absent, unchanged};
    }
  }

  void find_batch(std::span<const std::uint64_t> keys, std::span<content> found) override {
    std::vector<key_type> made(keys.size());
    std::transform(keys.begin(), keys.end(), made.begin(), Types::make_key);
    std::fill(found.begin(), found.end(), absent);
    std::size_t callbacks = 0;
    const std::size_t hits = map_.find_batch(made, [&](std::size_t position, const mapped_type& stored) {
      require(position < keys.size() && found[position] == absent, "find_batch repeated a position");
      found[position] = decode(keys[position], stored);
      ++callbacks;
    });
    require(hits == callbacks, "find_batch returned ", hits, " after ", callbacks, " callbacks");
  }

  void scan(scan_kind kind, const scanner& choose) override {
    std::size_t shown = 0;
    std::size_t chosen = 0;
    const auto ask = [&](const key_type& key, const mapped_type& stored) {
      const std::uint64_t number = Types::number_of(key);
      const bool is_chosen = choose(number, decode(number, stored));
      ++shown;
      chosen += is_chosen;
      return is_chosen;
    };
    const auto show = [&](const key_type& key, const mapped_type& stored) { ask(key, stored); };
    switch (kind) {
      case scan_kind::for_each:
        map_.for_each(show);
        break;
      case scan_kind::update_each:
        map_.update_each([&](const key_type& key, mapped_type& stored) {
          if (ask(key, stored)) stored = Types::encode(Types::number_of(key), Types::value_in(stored) + 1);
        });
        break;
      case scan_kind::erase_if: {
        const std::size_t erased = map_.erase_if(ask);
        require(erased == chosen, "erase_if returned ", erased, " after choosing ", chosen);
        break;
      }
      case scan_kind::lock_all: {
        auto view = map_.lock_all();
        for (const auto& entry : view) show(entry.first, entry.second);
        require(view.size() == shown, "a locked view of size ", view.size(), " showed ", shown, " entries");
        break;
      }
      case scan_kind::copy:
        map_type(map_).for_each(show);
        break;
    }
  }

  void reserve(std::size_t entries) override { map_.reserve(entries); }
  void shrink_to_fit() override { map_.shrink_to_fit(); }
  std::size_t size() const override { return map_.size(); }
  std::size_t slot_count() const override { return map_.slot_count(); }

  guira::statistics stats() const override { return map_.stats(); }

 private:
  using key_type = typename Types::key_type;
  using mapped_type = typename Types::mapped_type;

  struct hasher {
    std::size_t operator()(const key_type& key) const noexcept {
      const std::uint64_t number = Types::number_of(key);
      return (number & colliding_bit) != 0 ? colliding_bit | scramble(number) % 3 : number;
    }
  };
  using map_type =
      guira::detail::basic_map<key_type, mapped_type, hasher, std::equal_to<>,
                               std::allocator<std::pair<const key_type, mapped_type>>, eager_tuning>;

  static guira::options map_options(const subject_options& wanted) {
    guira::options options;
    options.seed = wanted.seed;
    if (wanted.fixed_slots != 0) {
      options.fixed = true;
      options.max_load_factor = 0.5;
      options.capacity = wanted.fixed_slots / 2;
    }
    return options;
  }

  static content decode(std::uint64_t key, const mapped_type& stored) {
    const content value = Types::value_in(stored);
    require(value != absent && stored == Types::encode(key, value), "key ", key,
            " showed a torn value, or another key's");
    return value;
  }

  outcome invoke(call what, std::uint64_t number, content value) {
    const key_type key = Types::make_key(number);
    const auto fresh = [&] { return Types::encode(number, value); };

    // Calls that show the value fill in `result` through these, and what they return must agree with it.
    outcome result;
    const auto look = [&](const mapped_type& stored) {
      require(result.saw == absent, name_of(what), " ran its callback twice");
      result.saw = decode(number, stored);
    };
    const auto replace = [&](mapped_type& stored) {
      look(stored);
      result.left = value == one_more ? result.saw + 1 : value;
      stored = Types::encode(number, result.left);
    };
    const auto agreed = [&](bool found) {
      require(found == (result.saw != absent), "what ", name_of(what), " returned contradicts its callback");
      return result;
    };
    const auto after_insert = [&](bool inserted) {
      return inserted ? outcome{absent, value} : outcome{some_value, unchanged};
    };

    switch (what) {
      case call::find:
      case call::find_batch:
        if (const auto stored = map_.find(key)) look(*stored);
        return result;
      case call::contains:
        return {map_.contains(key) ? some_value : absent, unchanged};
      case call::visit:
        return agreed(map_.visit(key, look));
      case call::insert:
        return after_insert(map_.insert(key, fresh()));
      case call::try_emplace:
        return after_insert(map_.try_emplace(key, fresh()));
      case call::insert_batch:
        return after_insert(map_.insert_batch(std::array{std::pair(key, fresh())}) == 1);
      case call::find_or_insert: {
        bool made = false;
        look(map_.find_or_insert(key, [&] {
          made = true;
          return fresh();
        }));
        require(made == (result.saw == value), "find_or_insert did not return the value that it made");
        return made ? after_insert(true) : result;
      }
      case call::insert_or_assign:
        return {map_.insert_or_assign(key, fresh()) ? absent : some_value, value};
      case call::upsert:
        if (!map_.upsert(key, replace, fresh())) return agreed(true);
        result.left = value;
        return agreed(false);
      case call::update:
        return agreed(map_.update(key, replace));
      case call::erase:
        return map_.erase(key) ? outcome{some_value, absent} : outcome{};
      case call::erase_if:
      case call::erase_if_declined: {
        const bool erased = map_.erase_if(key, [&](const mapped_type& stored) {
          look(stored);
          if (what == call::erase_if) result.left = absent;
          return result.left == absent;
        });
        require(erased == (result.left == absent), "what erase_if returned contradicts its predicate");
        return result;
      }
      case call::extract:
        if (const auto stored = map_.extract(key)) return {decode(number, *stored), absent};
        return result;
      case call::compute_store:
      case call::compute_batch:
      case call::compute_erase: {
        int callbacks = 0;
        const auto step = [&](auto& entry) {
          require(++callbacks == 1, "compute ran its callback twice");
          if (what != call::compute_erase && entry.has_value()) {
            replace(*entry);
          } else if (what != call::compute_erase) {
            entry.emplace(fresh());
            result.left = value;
          } else if (entry.has_value()) {
            look(*entry);
            entry.erase();
            result.left = absent;
          }
        };
        if (what == call::compute_batch) {
          map_.compute_batch({key}, [&](std::size_t /*position*/, auto& entry) { step(entry); });
        } else {
          map_.compute(key, step);
        }
        require(callbacks == 1, "compute did not run its callback");
        return result;
      }
    }
    fail("no such call");
  }

  map_type map_;
};

}  // namespace

std::unique_ptr<subject> make_narrow_subject(const subject_options& options) {
  return std::make_unique<map_subject<narrow_types>>(options);
}

std::unique_ptr<subject> make_wide_subject(const subject_options& options) {
  return std::make_unique<map_subject<wide_types>>(options);
}

std::unique_ptr<subject> make_locked_subject(const subject_options& options) {
  return std::make_unique<map_subject<locked_types>>(options);
}

std::unique_ptr<subject> make_unhashed_subject(const subject_options& options) {
  return std::make_unique<map_subject<unhashed_types>>(options);
}

}  // namespace stress
