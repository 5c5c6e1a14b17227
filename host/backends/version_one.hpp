// Brings what version 1 of a bank's checkpoint kept in other terms up to date. It kept the
// information form, and what an episode had learnt, as the factors of an information matrix.
#pragma once

#include <vector>

#include "host/support/archive.hpp"
#include "kernels/filter/transfer.hpp"

namespace kfbank::detail::version_one {

// Each takes and gives rows, one after another.

std::vector<double> informed_filters(const ArchiveReader& archive, std::vector<double> rows, int n);

/// The slots of the forward-backward smoother.
template <class T>
std::vector<T> episodes(const ArchiveReader& archive, std::vector<T> rows, const Layout& layout);

}  // namespace kfbank::detail::version_one
