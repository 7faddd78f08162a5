#include "protocol/reports.hpp"

#include <chrono>
#include <deque>
#include <future>
#include <optional>
#include <stop_token>
#include <utility>

#include "protocol/key_encoding.hpp"

namespace guira::server {
namespace {

// Rows that are gathered first, and then written one at a time.
template <class Rows>
class row_reply : public long_reply {
 public:
  using gatherer = std::function<Rows(const std::stop_token&)>;

  // With a share of the quota on scans, it gathers on a thread of its own.
  row_reply(std::optional<quota::share> scan, const gatherer& gather)
      : scan_(std::move(scan)),
        coming_(std::async(scan_ ? std::launch::async : std::launch::deferred, gather, stop_.get_token())) {}

  // The future's destructor waits for that thread, and with it all this worker's clients would.
  ~row_reply() override { stop_.request_stop(); }

  bool is_waiting() final {
    return coming_.valid() && coming_.wait_for(std::chrono::seconds(0)) == std::future_status::timeout;
  }

  bool write_part(reply_buffer& replies) final {
    if (coming_.valid()) rows_ = coming_.get();
    if (next_ == rows_.size()) {
      write_end(replies);
      return true;
    }
    write_row(replies, rows_[next_++]);
    return false;
  }

 private:
  virtual void write_row(reply_buffer& replies, const typename Rows::value_type& row) = 0;
  virtual void write_end(reply_buffer& replies) = 0;

  std::optional<quota::share> scan_;
  std::stop_source stop_;
  std::future<Rows> coming_;
  Rows rows_;
  std::size_t next_ = 0;
};

class statistics_reply final : public row_reply<report> {
 public:
  statistics_reply(std::optional<quota::share> scan, const gatherer& gather, stat_writer write)
      : row_reply(std::move(scan), gather), write_(std::move(write)) {}

 private:
  void write_row(reply_buffer& replies, const report::value_type& row) override {
    write_(replies, row.first, row.second);
  }
  void write_end(reply_buffer& replies) override { write_(replies, {}, {}); }

  stat_writer write_;
};

// It holds eight bytes an item, and looks each up again when the client is ready for it.
using item_ids = std::deque<item_table::item_id>;

class listing_reply final : public row_reply<item_ids> {
 public:
  listing_reply(quota::share scan, const gatherer& gather, service& shared, listing_format format)
      : row_reply(std::move(scan), gather), shared_(shared), format_(format) {}

 private:
  void write_row(reply_buffer& replies, const item_table::item_id& id) override {
    const server_clock& clock = shared_.clock;
    shared_.items.visit(id, [&](const item& held) {
      const std::int64_t expiry = clock.unix_time_of(deadline_of(held));
      if (format_ == listing_format::metadump) {
        const std::int64_t last_access = clock.unix_time() - clock.seconds_since(held.access().time);
        replies.append("key=", percent_encoded(held.key()), " exp=", expiry, " la=", last_access);
        describe(replies, held);
        replies.append('\n');
      } else if (is_one_word(held.key())) {
        replies.append("ITEM ", held.key(), " [", held.value().size(), " b; ",
                       std::max<std::int64_t>(expiry, 0), " s]\r\n");
      }
    });
  }
  void write_end(reply_buffer& replies) override { replies.append("END\r\n"); }

  service& shared_;
  listing_format format_;
};

}  // namespace

report_start start_statistics(channel& client, std::string_view group, stat_writer write) {
  statistics& counts = client.shared.counts;
  std::optional<quota::share> scan;
  statistics_reply::gatherer gather;
  if (group.empty()) {
    gather = [&counts](const std::stop_token&) { return counts.general(); };
  } else if (group == "settings") {
    gather = [&counts](const std::stop_token&) { return counts.of_settings(); };
  } else if (group == "items" || group == "slabs") {  // there are no slabs, but monitoring tools ask
    gather = [](const std::stop_token&) { return report(); };
  } else if (group == "sizes") {
    if (!scan.emplace(client.shared.scans).resize(1)) return report_start::busy;
    gather = [&counts](const std::stop_token& stop) { return counts.of_sizes(stop); };
  } else {
    return report_start::unknown;
  }
  client.unfinished = std::make_unique<statistics_reply>(std::move(scan), gather, std::move(write));
  return report_start::started;
}

bool start_listing(channel& client, listing_format format, std::size_t most) {
  quota::share scan(client.shared.scans);
  if (!scan.resize(1)) return false;
  const auto gather = [&items = client.shared.items, most](const std::stop_token& stop) {
    item_ids found;
    const auto note = [&](item_table::item_id id, const item&) {
      if (most == 0 || found.size() < most) found.push_back(id);
    };
    items.for_each(note, stop);
    return found;
  };
  client.unfinished = std::make_unique<listing_reply>(std::move(scan), gather, client.shared, format);
  return true;
}

void describe(reply_buffer& replies, const item& held) {
  replies.append(" cas=", held.cas(), " fetch=", held.access().was_read != 0 ? "yes" : "no",
                 " cls=", only_size_class, " size=", weight_of(held));
}

}  // namespace guira::server
