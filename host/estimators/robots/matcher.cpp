#include "host/estimators/robots/matcher.hpp"

#include "kernels/robots/thread_group.hpp"

namespace kfbank::detail {

Matcher::Matcher(std::shared_ptr<const SurveyedMap> map, const Options& options)
    : map_(std::move(map)), options_(options), device_(make_tracking(options)), grid_(map_->grid) {
  if (options.backend != Backend::cuda) return;
  grid_.cells = device_->upload(cells_, map_->cells);
  grid_.surfels = device_->upload(surfels_, map_->surfels);
}

std::vector<Match> Matcher::match(const std::vector<Point>& beams, int most_beams, int iterations,
                                  const std::vector<Pose>& guesses) {
  std::vector<Point> used(std::min<std::size_t>(beams.size(), most_beams));
  for (std::size_t k = 0; k < used.size(); ++k) used[k] = beams[k * beams.size() / used.size()];
  const MatchRules rules{map_->options.sigma_match, iterations};
  std::vector<Match> results;
  if (options_.backend == Backend::reference) {
    for (const Pose& guess : guesses) results.push_back(reference_match(grid_, rules, used, guess));
    return results;
  }

  const std::shared_ptr<void> scope = device_->enter();
  const Index count = std::ssize(guesses);
  run_groups(options_, count,
             MatchScan{grid_, rules, device_->upload(beams_, used), static_cast<int>(used.size()),
                       device_->upload(guesses_, guesses), device_->room(matches_, count)});
  const std::span<const Match> found = device_->download(matches_.data(), count, results);
  return {found.begin(), found.end()};
}

}  // namespace kfbank::detail
