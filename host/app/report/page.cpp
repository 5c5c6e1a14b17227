#include "host/app/report/page.hpp"

#include <fmt/core.h>

#include <cmath>

namespace kfbank::detail {
namespace {

constexpr std::string_view style = R"(
:root { color-scheme: light dark; --ink: #1c2330; --soft: #5b6575; --paper: #fff; --rule: #e1e5ec;
  --area: #8a97ad44; --good: #17743c; --bad: #c2361b; --mild: #1d5fc0; }
@media (prefers-color-scheme: dark) { :root { --ink: #e4e8ef; --soft: #9ba6b7; --paper: #151922;
  --rule: #2c3340; --good: #5ccb88; --bad: #ff8a70; --mild: #7fb1ff; } }
body { margin: 0; background: var(--paper); color: var(--ink); font: 15px/1.45 system-ui, sans-serif; }
main { max-width: 1240px; margin: auto; padding: 16px; overflow-wrap: anywhere; }
h1 { font-size: 24px; margin: 8px 0; }
h2 { font-size: 18px; margin: 28px 0 4px; padding-top: 14px; border-top: 1px solid var(--rule); }
p { margin: 6px 0; max-width: 90ch; }
.table { overflow: auto; margin: 12px 0; }
.long { max-height: 30em; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap; }
th, td { padding: 4px 16px 4px 0; text-align: left; border-bottom: 1px solid var(--rule); }
th { position: sticky; top: 0; background: var(--paper); color: var(--soft); font-weight: 500; }
.consistent { color: var(--good); } .underconfident { color: var(--mild); }
.overconfident, .failed { color: var(--bad); font-weight: 600; }
.figures { display: grid; gap: 16px 20px; margin: 12px 0;
  grid-template-columns: repeat(auto-fill, minmax(min(330px, 100%), 1fr)); }
figure { margin: 0; } figcaption { font-weight: 600; font-size: 14px; }
.large { grid-column: 1 / -1; max-width: 620px; }
.figures:not(:has(figure:not(.large))) { display: flex; flex-wrap: wrap; }
.figures > .large { flex: 1 1 420px; }
figure > svg, .replay svg { display: block; width: 100%; }
.figures > .wide { grid-column: 1 / -1; } figure > .narrow { display: none; }
@media (max-width: 760px) { figure > .roomy { display: none; } figure > .narrow { display: block; } }
.roomy .cloud { stroke-width: 4; }
@media (max-width: 560px) { .table table { white-space: normal; overflow-wrap: normal; font-size: 13px; } table th, table td { padding-right: 8px; } }
.ahead { fill: #e0701a1a; } .crosses { stroke-width: 2; }
.warning { border-left: 3px solid var(--bad); padding-left: 10px; } .finding { font-size: 18px; }
.reason td { white-space: normal; color: var(--soft); padding: 0 0 8px; }
tr:has(+ .reason) td { border: 0; } .reason div { position: sticky; left: 0; max-width: min(90ch, 100vw - 32px); }
 svg text { font-size: 12px; fill: var(--soft); }
svg .cell { fill: #1c2330; } .marked { fill: none; stroke: var(--ink); stroke-width: 2; }
path { fill: none; stroke: currentColor; stroke-width: 1.6; stroke-linejoin: round; stroke-linecap: round;
  vector-effect: non-scaling-stroke; }
.grid { color: var(--rule); stroke-width: 1; } .band { fill: var(--area); }
.dashed { stroke-dasharray: 5 5; } .dots { stroke-width: 3.5; }
.cloud { stroke-width: 2.6; opacity: 0.6; } .grey { color: var(--soft); }
.key { font-size: 13px; color: var(--soft); } .key span { display: inline-block; margin-right: 10px; }
.key i { display: inline-block; width: 18px; margin-right: 5px; vertical-align: middle; border-top: 2px solid; }
.key .dot { width: 0; border: 3px solid; border-radius: 3px; }
.key .cross { width: auto; border: 0; font-style: normal; font-weight: 700; vertical-align: baseline; } .cross::before { content: "×"; }
.key .broken { border-top-style: dashed; } .key .area { border: 0; height: 10px; background: var(--area); }
.replay input { width: 100%; margin: 8px 0; } .replay svg { border: 1px solid var(--rule); }
.scan:not(.now) { display: none; } .spot { stroke-width: 5; } .trail { opacity: 0.2; }
.c0 { color: #2273d0; } .c1 { color: #e0701a; } .c2 { color: #13996b; }
.c3 { color: #c2498f; } .c4 { color: #8663d6; } .c5 { color: #a08a14; }
)";

}  // namespace

std::string escaped(std::string_view text) {
  std::string result;
  for (const char c : text) {
    const bool special = std::string_view("<>&\"'").find(c) != std::string_view::npos;
    result += special ? fmt::format("&#{};", static_cast<int>(c)) : std::string(1, c);
  }
  return result;
}

std::string figure_text(double value) {
  if (std::isnan(value)) return "-";
  const double size = std::abs(value);
  return size >= 99.95 && size < 1e6 ? fmt::format("{:.0f}", value) : fmt::format("{:#.3g}", value);
}

std::string percent_text(double share) {
  return std::isnan(share) ? "-" : fmt::format("{:.2f}%", 100 * share);
}

Page::Page(std::string_view title)
    : html_(fmt::format(R"(<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{0}</title><style>{1}</style></head><body><main><h1>{0}</h1>
)",
                        escaped(title), style)) {}

void Page::heading(std::string_view text) { html_ += "<h2>" + escaped(text) + "</h2>\n"; }

void Page::paragraph(std::string_view text) { html_ += "<p>" + escaped(text) + "</p>\n"; }

void Page::finding(std::string_view text) {
  html_ += R"(<p class="finding">)" + escaped(text) + "</p>\n";
}

void Page::warning(std::string_view text) {
  html_ += R"(<p class="warning">)" + escaped(text) + "</p>\n";
}

void Page::table(const std::vector<std::vector<std::string>>& rows, int verdicts,
                 bool ends_in_reason) {
  constexpr std::size_t most_unscrolled = 15;
  html_ +=
      fmt::format(R"(<div class="table{}"><table>)", rows.size() > most_unscrolled ? " long" : "");
  for (const std::vector<std::string>& row : rows) {
    const bool header = &row == rows.data();
    const auto columns = std::ssize(row) - (ends_in_reason ? 1 : 0);
    html_ += "<tr>";
    for (int column = 0; column < columns; ++column) {
      const std::string text = escaped(row[column]);
      const std::string colour =
          !header && column == verdicts ? fmt::format(R"( class="{}")", text) : "";
      html_ += fmt::format("<{0}{1}>{2}</{0}>", header ? "th" : "td", colour, text);
    }
    html_ += "</tr>\n";
    if (header || !ends_in_reason) continue;
    html_ += fmt::format(R"(<tr class="reason"><td colspan="{}"><div>{}</div></td></tr>)", columns,
                         escaped(row.back()));
  }
  html_ += "</table></div>\n";
}

void Page::figures(const std::vector<std::string>& html) {
  html_ += R"(<div class="figures">)";
  for (const std::string& figure : html) html_ += figure;
  html_ += "</div>\n";
}

}  // namespace kfbank::detail
