// What the harness asks of the system about processes.
#pragma once

#include <cstdint>
#include <functional>

namespace stress {

// Whether `body` returned. Windows has no fork, so there it runs in this process, and a failure ends that.
bool succeeds_in_a_child(const std::function<void()>& body);

bool errors_go_to_a_terminal();

std::uint64_t resident_bytes();
std::uint64_t peak_resident_bytes();

}  // namespace stress
