#pragma once

#include "host/app/cli/jobs.hpp"
#include "host/app/filter/config.hpp"

namespace kfbank::cli {

/// The config of `filter` and `fit`, with the command line's back end.
detail::FilterConfig series_config(const detail::Setting& root, const Common& common,
                                   const std::string& study_filter = "");

}  // namespace kfbank::cli
