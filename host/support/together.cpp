#include "host/support/together.hpp"

#include <algorithm>
#include <cstdint>
#include <numeric>

#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

enum class Outcome : std::uint8_t { done, bad_input, device_error, other_error };

template <class Error>
struct Shared : Error, SharedError {
  using Error::Error;
};

/// By a sum, which is all that a study's ranks have.
std::string broadcast(const Ranks& ranks, int from, const std::string& text) {
  constexpr std::size_t longest = 2000;
  std::vector<double> letters(longest);
  if (ranks.rank == from)
    std::copy_n(text.begin(), std::min(text.size(), longest), letters.begin());
  ranks.sum(letters);
  std::string result;
  for (std::size_t k = 0; k < longest && letters[k] != 0; ++k)
    result += static_cast<char>(static_cast<int>(letters[k]));
  return result;
}

std::pair<Outcome, std::string> attempt(const std::function<void()>& work) {
  try {
    work();
    return {Outcome::done, ""};
  } catch (const SharedError&) {
    throw;
  } catch (const InputError& error) {
    return {Outcome::bad_input, error.what()};
  } catch (const DeviceError& error) {
    return {Outcome::device_error, error.what()};
  } catch (const std::bad_alloc&) {
    return {Outcome::other_error, "out of memory"};
  } catch (const std::exception& error) {
    return {Outcome::other_error, error.what()};
  }
}

}  // namespace

void check_ranks(const Ranks& ranks) {
  if (ranks.rank < 0 || ranks.rank >= ranks.size)
    refuse("rank is {} of {}; expected 0 to size - 1", ranks.rank, ranks.size);
  if (ranks.size > 1 && !ranks.sum)
    refuse("there are {} ranks, but no function to sum over them", ranks.size);
}

void together(const Ranks& ranks, const std::function<void()>& work) {
  if (ranks.size == 1) return work();
  const auto [own, own_message] = attempt(work);
  std::vector<double> outcomes(ranks.size);
  outcomes[ranks.rank] = static_cast<int>(own);
  ranks.sum(outcomes);
  const auto first = std::ranges::find_if(outcomes, [](double each) { return each != 0; });
  if (first == outcomes.end()) return;

  const auto rank = static_cast<int>(first - outcomes.begin());
  std::string message = broadcast(ranks, rank, own_message);
  if (std::ranges::count(outcomes, 0) > 0) message = fmt::format("rank {}: {}", rank, message);
  const auto outcome = static_cast<Outcome>(static_cast<int>(*first));
  if (outcome == Outcome::bad_input) throw Shared<InputError>(message);
  if (outcome == Outcome::device_error) throw Shared<DeviceError>(message);
  throw Shared<std::runtime_error>(message);
}

std::vector<std::string> gather(const Ranks& ranks, std::string message) {
  together(ranks);
  if (ranks.rank != 0) {
    ranks.exchange(std::vector{0}, {&message, 1});
    return {};
  }
  std::vector<int> others(ranks.size - 1);
  std::iota(others.begin(), others.end(), 1);
  std::vector<std::string> all;
  if (ranks.size > 1) all = ranks.exchange(others, std::vector<std::string>(others.size()));
  all.insert(all.begin(), std::move(message));
  return all;
}

}  // namespace kfbank::detail
