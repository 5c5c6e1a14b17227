// Runs x86 code on a machine that may lack its instructions. GNU objdump decodes the bytes, and
// this carries out the text that it prints, by the instruction set's manual.
#pragma once

#include <memory>

#include "host/backends/cpu/pack_code.hpp"

namespace kfbank::test {

std::unique_ptr<detail::PackCode> emulate(const detail::MachineCode& code);

}  // namespace kfbank::test
