// As cases.cpp, for the calls that need oneTBB.
#include <guira/map.hpp>
#include <guira/set.hpp>
#include <guira/tbb.hpp>

#ifdef GUIRA_MISUSE
void wrong_parallel_callbacks(guira::map<int, int>& table, guira::set<int>& keys) {
  guira::parallel_for_each(table, [](int) {});                    // refused: parallel_for_each
  guira::parallel_erase_if(keys, [](int, int) { return true; });  // refused: parallel_erase_if
}
#endif
