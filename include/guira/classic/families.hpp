// Hash families with proven guarantees. An object is one random draw from its family: a few functions from
// 64-bit keys to 64-bit words, evaluated together. A table uses a word's top bits, so one draw serves any
// table size. In the formulas below, n is family_options::keys and s is family_options::stash_size.
#pragma once

#include <guira/detail/platform/prologue.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

#include <guira/classic/detail/functions.hpp>
#include <guira/classic/detail/require.hpp>
#include <guira/classic/schemes.hpp>
#include <guira/detail/platform/compiler.hpp>

namespace guira::classic {

struct family_options {
  std::size_t functions = 1;            // 1 to 16
  std::size_t keys = 1 << 20;           // the most keys for which the family's proof is to hold; up to 2^40
  std::size_t stash_size = 4;           // the s of a failure bound O(1 / keys^(s + 1))
  std::optional<std::uint64_t> seed{};  // default: random
};

// `family(key, words)` stores the value of function i in `words[i]`, for at most `functions` words.
template <class F>
concept hash_family = std::constructible_from<F, const family_options&> && std::movable<F> &&
                      std::invocable<const F&, std::uint64_t, std::span<std::uint64_t>>;

namespace detail {

inline family_options checked(const family_options& options) {
  require(options.functions >= 1 && options.functions <= max_choices, "functions must be from 1 to 16");
  require(options.keys <= std::uint64_t{1} << 40, "keys must be at most 2^40");
  return options;
}

inline random_words random_for(const family_options& options) {
  return random_words(options.seed ? *options.seed : fresh_seed());
}

// A family whose functions are drawn independently, and share no state.
template <class Function, auto... Args>
class separate_functions {
 public:
  explicit separate_functions(const family_options& options) {
    random_words random = random_for(checked(options));
    functions_ = draw_functions<Function>(options.functions, random, Args...);
  }

  void operator()(std::uint64_t key, std::span<std::uint64_t> words) const noexcept {
    for (std::size_t i = 0; i < words.size(); ++i) words[i] = functions_[i](key);
  }

 private:
  std::vector<Function> functions_;
};

// h_i(x) = f_i(x) + z_i1[g_1(x)] + ... + z_ic[g_c(x)] modulo 2^64, with random tables z.
template <class Function>
class shifted_functions {
 public:
  template <class... Args>
  shifted_functions(random_words random, std::size_t functions, std::size_t tables, std::size_t length,
                    Args... args)
      : f_(draw_functions<Function>(functions, random, args...)),
        g_(draw_functions<Function>(tables, random, args...)),
        z_(random.table(tables * length * functions)),
        length_(length) {}

  void operator()(std::uint64_t key, std::span<std::uint64_t> words) const noexcept {
    const std::size_t functions = f_.size();
    for (std::size_t i = 0; i < words.size(); ++i) words[i] = f_[i](key);
    const std::uint64_t* table = z_.data();
    for (const Function& g : g_) {
      const std::uint64_t* const row = table + scale(g(key), length_) * functions;
      for (std::size_t i = 0; i < words.size(); ++i) words[i] += row[i];
      table += length_ * functions;
    }
  }

  std::size_t table_count() const noexcept { return g_.size(); }
  std::size_t table_length() const noexcept { return length_; }

 private:
  std::vector<Function> f_;
  std::vector<Function> g_;
  std::vector<std::uint64_t> z_;  // by table, then row, then function: one cache miss a table
  std::size_t length_;
};

// The table length n^exponent.
inline std::size_t length_for(const family_options& options, double exponent) {
  const auto keys = static_cast<double>(std::max<std::size_t>(checked(options).keys, 1));
  return static_cast<std::size_t>(std::ceil(std::pow(keys, exponent)));
}

// The product c * k that Theorem 1 of Aumüller, Dietzfelbinger and Woelfel needs for c tables of n^(1/2) rows
// and 2k-wise independent functions.
inline std::size_t strength_for(const family_options& options) {
  require(options.stash_size <= 1024, "stash_size must be at most 1024 for this hash family");
  return 2 * (options.stash_size + 2);
}

inline shifted_functions<pairwise_function> draw_z(random_words random, std::size_t functions,
                                                   const family_options& options) {
  const std::size_t length = length_for(options, 0.5);
  return {random, functions, strength_for(options), length};
}

}  // namespace detail

// Polynomials of degree K - 1 modulo 2^89 - 1: K-wise independent.
template <std::size_t K>
  requires(K >= 2)
using polynomial = detail::separate_functions<detail::polynomial_function, K>;

// Multiplication by a random odd factor modulo 2^64. Its top bits are universal, but have no stronger
// guarantee.
using multiply_shift = detail::separate_functions<detail::multiply_function>;

// The exclusive or of one random word for each byte of the key: 3-wise independent.
using tabulation = detail::separate_functions<detail::tabulation_function>;

// h_i(x) = f_i(x) + z_i[g(x)], with a table of n^(3/4) rows and 4(s + 2)-wise independent polynomials.
class dietzfelbinger_woelfel : public detail::shifted_functions<detail::polynomial_function> {
 public:
  explicit dietzfelbinger_woelfel(const family_options& options)
      : shifted_functions(detail::random_for(options), options.functions, 1,
                          detail::length_for(options, 0.75), 2 * detail::strength_for(options)) {}
};

// Aumüller, Dietzfelbinger and Woelfel's class Z: 2(s + 2) tables of n^(1/2) rows, and 2-wise independent
// functions. With it n keys overflow a stash of s with probability O(1 / n^(s + 1)). That is proved for two
// tables with one slot in each bucket, but not for larger buckets or for more choices.
class class_z : public detail::shifted_functions<detail::pairwise_function> {
 public:
  explicit class_z(const family_options& options)
      : shifted_functions(detail::draw_z(detail::random_for(options), options.functions, options)) {}
};

// The simulation of uniform hashing by the same authors: fully random on any n keys, except with probability
// O(1 / n^(s + 1)). It takes 2.5 n words of memory for each function.
class simulated_uniform {
 public:
  explicit simulated_uniform(const family_options& options)
      : simulated_uniform(detail::checked(options), detail::random_for(options)) {}

  // t_1[h_1(x)] + t_2[h_2(x)] + f(x) + y_1[g_1(x)] + ... + y_c[g_c(x)]. All but the first two terms are one
  // more function of Z, on the same g.
  void operator()(std::uint64_t key, std::span<std::uint64_t> words) const noexcept {
    std::array<std::uint64_t, max_choices + 2> h{};
    z_(key, std::span(h.data(), words.size() + 2));
    const std::size_t first = detail::scale(h[0], length_) * functions_;
    const std::size_t second = (length_ + detail::scale(h[1], length_)) * functions_;
    for (std::size_t i = 0; i < words.size(); ++i) words[i] = t_[first + i] + t_[second + i] + h[i + 2];
  }

 private:
  simulated_uniform(const family_options& options, detail::random_words random)
      : functions_(options.functions),
        length_(options.keys + options.keys / 4 + 1),
        z_(detail::draw_z(detail::random_words(random()), functions_ + 2, options)),
        t_(random.table(2 * length_ * functions_)) {}

  std::size_t functions_;
  std::size_t length_;
  detail::shifted_functions<detail::pairwise_function> z_;
  std::vector<std::uint64_t> t_;
};

// One function of a family as an ordinary hasher, for guira::map or any other container. Copies share the
// function. `Digest` turns a key into the family's 64 bits; keys with equal digests always collide.
template <class Key, hash_family Family, class Digest = std::hash<Key>>
class family_hash {
 public:
  family_hash() : family_hash(family_options{}) {}

  explicit family_hash(const family_options& options, Digest digest = {})
      : family_(std::make_shared<const Family>(options)), digest_(std::move(digest)) {}

  // Moving copies, because a container that was moved from must still be able to hash.
  family_hash(const family_hash&) = default;
  family_hash& operator=(const family_hash&) = default;

  std::size_t operator()(const Key& key) const
      noexcept(std::is_nothrow_invocable_v<const Digest&, const Key&> &&
               std::is_nothrow_invocable_v<const Family&, std::uint64_t, std::span<std::uint64_t>>) {
    std::uint64_t word = 0;
    (*family_)(digest_(key), std::span(&word, 1));
    return word;
  }

 private:
  std::shared_ptr<const Family> family_;
  GUIRA_NO_UNIQUE_ADDRESS Digest digest_;
};

}  // namespace guira::classic

#include <guira/detail/platform/epilogue.hpp>
