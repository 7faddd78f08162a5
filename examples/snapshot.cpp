// Saves a map while another thread goes on writing, and loads it again. A damaged copy changes nothing.
#include <guira/cereal.hpp>

#include <cereal/archives/portable_binary.hpp>
#include <cereal/types/string.hpp>

#include <exception>
#include <iostream>
#include <sstream>
#include <string>
#include <thread>

using score_map = guira::map<std::string, int>;

// Other threads wait while the map is saved, so this saves to memory. The bytes can go to a file afterwards.
std::string snapshot_of(const score_map& scores) {
  std::ostringstream bytes;
  cereal::PortableBinaryOutputArchive archive(bytes);
  archive(scores);
  return bytes.str();
}

bool restore(score_map& scores, const std::string& snapshot) {
  try {
    std::istringstream bytes(snapshot);
    cereal::PortableBinaryInputArchive archive(bytes);
    archive(scores);
    return true;
  } catch (const std::exception& error) {
    std::cout << "not restored: " << error.what() << '\n';
    return false;
  }
}

int main() {
  score_map scores{{"player 0", 0}};
  std::thread writer([&] {
    for (int player = 1; player < 20'000; ++player) scores.insert("player " + std::to_string(player), player);
  });
  while (scores.size() < 1'000) std::this_thread::yield();
  const std::string snapshot = snapshot_of(scores);
  writer.join();

  score_map restored;
  if (!restore(restored, snapshot)) return 1;
  const std::size_t count = restored.size();
  std::cout << "restored " << count << " of " << scores.size() << " players\n";

  // The snapshot is of one instant, so it has the first so many players.
  const bool is_whole = restored.contains("player " + std::to_string(count - 1));
  const bool is_refused = !restore(restored, snapshot.substr(0, snapshot.size() - 1));
  return is_whole && is_refused && restored.size() == count ? 0 : 1;
}
