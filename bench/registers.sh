#!/bin/sh
# Prints the registers and spills of the 6/3 float step kernel. Fails above 96, or on any spill.
set -eu
cd "$(dirname "$0")/.."
for architecture in sm_75 sm_80 sm_90; do
  nvcc -std=c++20 -O3 -arch=$architecture -Xptxas=-v -I. -Iinclude -cubin -o /dev/null \
    bench/registers.cu 2>&1 |
    awk -v name=$architecture '
      /spill stores/ { spilled = $5 }
      /Used .* registers/ { registers = $5 }
      END {
        print name ": " registers " registers, " spilled " bytes spilled"
        exit !(registers > 0 && registers <= 96 && spilled == 0)
      }'
done
