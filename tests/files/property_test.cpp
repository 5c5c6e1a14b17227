// What is to hold for any input, tried on inputs that RapidCheck draws from a fixed seed.
#include <rapidcheck.h>

#include <cmath>
#include <ctime>
#include <numeric>

#include "host/app/io/cells.hpp"
#include "host/app/io/dates.hpp"
#include "host/app/io/table.hpp"
#include "support/checkpoints.hpp"
#include "support/files.hpp"

namespace kfbank::test {
namespace {

/// RC_PARAMS may give another seed or more cases.
template <class Property>
bool holds(const Property& property) {
  setenv("RC_PARAMS", "seed=1 max_success=200", 0);
  return rc::check(property);
}

int drawn(int least, int most) { return *rc::gen::resize(100, rc::gen::inRange(least, most + 1)); }

TEST(Properties, ATableReadsBackWhatWasWritten) {
  const Scratch scratch;
  EXPECT_TRUE(holds([&](const std::vector<double>& numbers) {
    const auto letters = rc::gen::elementOf(std::string("ab,;\"'=+@# \n"));
    std::vector<std::string> names;
    std::string text = "name,value\n";
    detail::CsvLine line;
    for (const double number : numbers) {
      names.push_back(*rc::gen::element('=', '@', '"', ',', 'a') +
                      *rc::gen::container<std::string>(letters) + "z");
      line.text(names.back());
      line.number(number);
      text += line.end();
    }
    scratch.write("table.csv", text);
    const detail::Table table(scratch / "table.csv",
                              {{"name", "", detail::Column::Kind::label}, {"value", ""}}, '.',
                              detail::Table::Rows::any_number);
    RC_ASSERT(table.rows() == std::ssize(numbers));
    for (Index row = 0; row < table.rows(); ++row) {
      RC_ASSERT(std::string(table.text(row, 0)) == names[row]);
      RC_ASSERT(table.number(row, 1) == numbers[row]);
    }
  }));
}

TEST(Properties, DatesReadAsTheCLibraryWritesThem) {
  EXPECT_TRUE(holds([] {
    const std::time_t moment = std::time_t{86400} * drawn(-60'000, 60'000) + drawn(0, 86399);
    const auto format =
        *rc::gen::element<std::string>("%FT%TZ", "%Y%m%dT%H%M%S", "%m/%d/%Y %I:%M:%S %p",
                                       "%a, %d %b %Y %T %z", "%B %d, %Y %T", "%c");
    std::tm parts{};
    std::array<char, 64> text{};
    RC_ASSERT(std::strftime(text.data(), text.size(), format.c_str(), gmtime_r(&moment, &parts)) >
              0U);
    const auto date = parse_date(text.data(), detail::DateOrder::mdy);
    RC_ASSERT(date.value_or(detail::Date{nan}).seconds == static_cast<double>(moment));
  }));
}

/// One call on a bank, drawn at random, with its arguments.
std::function<void(Bank<double>&)> any_call(Index size) {
  const auto seed = static_cast<unsigned>(drawn(0, 1'000'000));
  Numbers z = normals(2 * size, seed);
  for (double& reading : z) reading = reading > 1.2 ? nan : 5 * reading;
  const double dt = drawn(0, 8) / 4.0;
  std::vector<Index> sources(size == 0 ? 0 : drawn(0, 40));
  for (Index& source : sources) source = drawn(0, static_cast<int>(size) - 1);
  const Gaussian prior{VectorX::Constant(4, dt), random_covariance(4, seed)};
  const int added = drawn(1, 20);
  return [=, kind = drawn(0, 5)](Bank<double>& bank) {
    if (kind == 0) bank.predict(dt);
    if (kind == 1) bank.update(radar, z);
    if (kind == 2) bank.step(dt, radar, z);
    if (kind == 3) bank.gather(sources);
    if (kind == 4) bank.add(prior, added);
    if (kind == 5 && size > 0) bank.set_active(seed % size, false);
  };
}

TEST(Properties, AnyCallsLeaveABankAsTheReferenceThroughACheckpoint) {
  const Scratch scratch;
  EXPECT_TRUE(holds([&] {
    const Options options{.method = *rc::gen::element(Method::kf, Method::ukf),
                          .form = *rc::gen::element(Form::standard, Form::square_root),
                          .backend = Backend::cpu};
    Bank<double> bank(cruise, drawn(0, 20), options);
    Bank<double> reference(cruise, bank.size(), {.backend = Backend::reference});
    const int calls = drawn(1, 12);
    const int pause = drawn(0, calls - 1);
    for (int k = 0; k < calls; ++k) {
      if (k == pause) {
        bank.save(scratch / "saved.kfbank");
        bank = Bank<double>(cruise, 1, options);
        bank.load(scratch / "saved.kfbank");
      }
      const auto call = any_call(bank.size());
      call(bank);
      call(reference);
    }
    RC_ASSERT(distance(snapshot(bank), snapshot(reference)) < 1e-9);
  }));
}

}  // namespace
}  // namespace kfbank::test
