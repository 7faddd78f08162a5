// Memory and pauses. Each run has a process of its own, and inserts on one thread.
#pragma once

#include "measurement.hpp"
#include "workloads.hpp"

namespace guira::bench {

// Grows a map from empty, timing each insert. Resident bytes an entry are taken from a tenth of its size on:
// their mean, their peak, and the curve for plots as "curve_peak_N", the highest since the point before N.
measurement profile_growth(const cell& one);

// Resident bytes an entry of a full map that was reserved, at load 0.95 if it can choose.
measurement weigh_reserved(const cell& one);

}  // namespace guira::bench
