// Work that fails on all ranks if it fails on one, so that none waits for ever.
#pragma once

#include <functional>

#include "kfbank/ranks.hpp"

namespace kfbank::detail {

/// A base of the errors that all ranks have thrown.
struct SharedError {};

/// Refuses ranks that do not hang together.
void check_ranks(const Ranks& ranks);

/// If `work` throws on any rank, all throw the first such rank's message, as the same kind of
/// error. Calls may be nested, and all other communication must come straight after one.
void together(const Ranks& ranks, const std::function<void()>& work = [] {});

/// Each rank's message, on rank 0; nothing on the others.
std::vector<std::string> gather(const Ranks& ranks, std::string message);

}  // namespace kfbank::detail
