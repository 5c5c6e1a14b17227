// What the frame adds for a kernel with more live numbers than a thread has registers.
//
// The assembler would spill those to the stack, and the driver reserves a stack frame for every
// thread that the card can hold: gigabytes, for a model of 15 states. So the generator allocates
// the registers itself, and spills to an array that only the resident blocks have a share in.

/// Number k of this thread is at [k * block_size].
__device__ __forceinline__ Real* spills_of_thread(const Array& array) {
  return array.data + blockIdx.x * array.filter_stride * block_size + threadIdx.x;
}

// The compiler and the assembler would keep in a register what they saw being stored or loaded.
__device__ __forceinline__ float reload(const float& place) {
  float value;
  asm volatile("ld.relaxed.cta.global.f32 %0, [%1];" : "=f"(value) : "l"(&place) : "memory");
  return value;
}
__device__ __forceinline__ double reload(const double& place) {
  double value;
  asm volatile("ld.relaxed.cta.global.f64 %0, [%1];" : "=d"(value) : "l"(&place) : "memory");
  return value;
}

/// A branch that is never taken, and that the assembler drops. The time that the compiler takes
/// grows with the square of a basic block's length.
__device__ __forceinline__ void end_basic_block() {
  int never;
  asm volatile("mov.u32 %0, 0;" : "=r"(never));
  if (never != 0) asm volatile("trap;");
}
