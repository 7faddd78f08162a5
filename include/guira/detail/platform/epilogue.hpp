// Undoes prologue.hpp.

#ifdef _MSC_VER
#pragma warning(pop)
#endif

#ifdef __GNUC__
#pragma GCC diagnostic pop
#endif

#pragma pop_macro("min")
#pragma pop_macro("max")
#pragma pop_macro("index")
#pragma pop_macro("slots")
#pragma pop_macro("emit")
#pragma pop_macro("B0")
#pragma pop_macro("lines")
