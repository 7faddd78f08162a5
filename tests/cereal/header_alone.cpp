// An archive's header registers it, and each of the user's polymorphic types must then suit that archive.
#include <guira/cereal.hpp>

#if defined(CEREAL_ARCHIVES_BINARY_HPP_) || defined(CEREAL_ARCHIVES_PORTABLE_BINARY_HPP_)
#error "<guira/cereal.hpp> has included an archive"
#endif
