// Undoes prologue.hpp.

#ifdef _MSC_VER
#pragma warning(pop)
#endif

#pragma pop_macro("min")
#pragma pop_macro("max")
#pragma pop_macro("index")
#pragma pop_macro("slots")
#pragma pop_macro("emit")
