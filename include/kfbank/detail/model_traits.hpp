// What the library reads off a model's type, with defaults for what the model leaves out.
#pragma once

#include "kfbank/model.hpp"

namespace kfbank::detail {

/// A model's last template argument is the number type of its parameters. Rebind swaps it.
template <class Model>
struct Rebind;
template <template <class> class Model, class Old>
struct Rebind<Model<Old>> {
  using Real = Old;
  template <class New>
  using To = Model<New>;
};
template <template <int, class> class Model, int A, class Old>
struct Rebind<Model<A, Old>> {
  using Real = Old;
  template <class New>
  using To = Model<A, New>;
};
template <template <int, int, class> class Model, int A, int B, class Old>
struct Rebind<Model<A, B, Old>> {
  using Real = Old;
  template <class New>
  using To = Model<A, B, New>;
};

template <class Model>
using RealOf = typename Rebind<Model>::Real;
template <class Model, class Real>
using With = typename Rebind<Model>::template To<Real>;

template <class Model>
constexpr Names angles_of() {
  if constexpr (requires { Model::angles; }) return Model::angles;
  return {};
}

template <class Model>
constexpr Names controls_of() {
  if constexpr (requires { Model::controls; }) return Model::controls;
  return {};
}

/// The noises that the model's function takes as an argument. None: its noise is added afterwards.
template <class Model>
constexpr Names noises_of() {
  if constexpr (requires { Model::noises; }) return Model::noises;
  return {};
}

template <class Model>
constexpr Names parameters_of() {
  if constexpr (requires { Model::parameters; }) return Model::parameters;
  return {};
}

template <class Model>
inline constexpr bool is_linear =
    requires { requires Model::linear; } || requires { requires Model::direct; };

/// True where the states have no meaning of their own (x0, x1, ...): sensors read the leading ones.
template <class Model>
inline constexpr bool is_anonymous = requires { requires Model::anonymous; };

/// A set of vector entries: bit i stands for entry i.
using EntrySet = unsigned;

KFBANK_FN constexpr bool contains(EntrySet set, int i) { return ((set >> i) & 1U) != 0; }

constexpr bool all_among(const Names& some, const Names& all) {
  int found = 0;
  for (const Name& name : some) found += all.find(name.text) >= 0 ? 1 : 0;
  return found == some.size();
}

constexpr EntrySet entry_set(const Names& some, const Names& all) {
  EntrySet set = 0;
  for (int i = 0; i < all.size(); ++i) set |= some.find(all[i].text) >= 0 ? 1U << i : 0U;
  return set;
}

/// A model's parameters, seen as one run of numbers.
template <class Model>
struct Parameters {
  using Real = RealOf<Model>;
  static constexpr int groups = parameters_of<Model>().size();
  static constexpr int count = parameters_of<Model>().offset(groups);

  static_assert(std::is_empty_v<Model> ? count == 0 : sizeof(Model) == count * sizeof(Real),
                "a model's data members must all be of type Real (or a Vector or Matrix of it), "
                "and `parameters` must name each of them, in order");

  static_assert(count <= max_parameter_values, "a model has at most 288 numbers as parameters");

  static KFBANK_FN Real* of(Model& model) { return reinterpret_cast<Real*>(&model); }
  static KFBANK_FN const Real* of(const Model& model) {
    return reinterpret_cast<const Real*>(&model);
  }

  template <class T>
  static KFBANK_FN Model make(const T* values) {
    Model model{};
    KFBANK_UNROLL
    for (int k = 0; k < count; ++k) of(model)[k] = Real(values[k]);
    return model;
  }
};

template <MotionModel Model>
struct MotionTraits {
  static constexpr int size = Model::states.size();
  static constexpr int controls = controls_of<Model>().size();
  static constexpr EntrySet angles = entry_set(angles_of<Model>(), Model::states);

  static_assert(size >= 1 && size <= max_states, "a model has 1 to 32 states");
  static_assert(noises_of<Model>().size() <= most_noises, "a model takes at most 12 noises");
  static_assert(controls <= max_controls, "a model has at most 8 controls");
  static_assert(all_among(angles_of<Model>(), Model::states), "each angle must be among `states`");
};

template <SensorModel Model>
struct SensorTraits {
  static constexpr int size = Model::outputs.size();
  static constexpr int inputs = Model::inputs.size();
  static constexpr EntrySet angles = entry_set(angles_of<Model>(), Model::outputs);

  /// Declared by a sensor that reports its inputs as they are: h(x) = x.
  static constexpr bool direct = requires { requires Model::direct; };

  static_assert(size <= max_measurements && noises_of<Model>().size() <= most_noises,
                "a sensor has at most 12 outputs and 12 noises");
  static_assert(size >= 1 && inputs >= 1, "a sensor has at least one input and one output");
  static_assert(all_among(angles_of<Model>(), Model::outputs),
                "each angle must be among `outputs`");
};

/// The state entry that a sensor's input number `K` reads.
template <class Motion, class Sensor, int K>
inline constexpr int input_entry =
    is_anonymous<Motion> ? K : Motion::states.find(Sensor::inputs[K].text);

/// f as a function of the state alone, and Q, whichever arguments the model's own functions take.
template <class Model>
struct Transition {
  using Real = RealOf<Model>;
  static constexpr int N = MotionTraits<Model>::size;

  static constexpr int noises = noises_of<Model>().size();
  static constexpr int noise_size = noises > 0 ? noises : N;

  const Model& model;
  const Vector<Real, MotionTraits<Model>::controls>& u;
  const Real& dt;

  static constexpr bool noise_varies = !requires(const Model& m, Real t) { m.noise(t); };
  static KFBANK_FN constexpr int noise_count() { return noises; }

  template <class T>
  KFBANK_FN Vector<T, N> operator()(const Vector<T, N>& x) const {
    if constexpr (noises > 0) {
      return (*this)(x, Vector<T, noises>{});
    } else if constexpr (MotionTraits<Model>::controls > 0) {
      return model.transition(x, u, dt);
    } else {
      return model.transition(x, dt);
    }
  }

  template <class T>
  KFBANK_FN Vector<T, N> operator()(const Vector<T, N>& x, const Vector<T, noises>& w) const {
    if constexpr (MotionTraits<Model>::controls > 0) {
      return model.transition(x, u, w, dt);
    } else {
      return model.transition(x, w, dt);
    }
  }

  KFBANK_FN Symmetric<Real, noise_size> noise([[maybe_unused]] const Vector<Real, N>& x) const {
    if constexpr (requires { model.noise(x, u, dt); }) {
      return lower_triangle<Real, noise_size>(model.noise(x, u, dt));
    } else if constexpr (requires { model.noise(x, dt); }) {
      return lower_triangle<Real, noise_size>(model.noise(x, dt));
    } else {
      return lower_triangle<Real, noise_size>(model.noise(dt));
    }
  }
};

/// h as a function object, and R.
template <class Model>
struct Observation {
  using Real = RealOf<Model>;
  static constexpr int M = SensorTraits<Model>::size;
  static constexpr int K = SensorTraits<Model>::inputs;
  static constexpr int noises = noises_of<Model>().size();
  static constexpr int noise_size = noises > 0 ? noises : M;

  const Model& model;

  static constexpr bool noise_varies = !requires(const Model& m) { m.noise(); };
  static constexpr bool linear = is_linear<Model>;
  static constexpr EntrySet angles = SensorTraits<Model>::angles;
  static KFBANK_FN constexpr int noise_count() { return noises; }

  template <class T>
  KFBANK_FN Vector<T, M> operator()(const Vector<T, K>& x) const {
    if constexpr (noises > 0) {
      return (*this)(x, Vector<T, noises>{});
    } else if constexpr (SensorTraits<Model>::direct) {
      return x;
    } else {
      return model.measure(x);
    }
  }

  template <class T>
  KFBANK_FN Vector<T, M> operator()(const Vector<T, K>& x, const Vector<T, noises>& v) const {
    return model.measure(x, v);
  }

  KFBANK_FN auto noise([[maybe_unused]] const Vector<Real, K>& x) const {
    if constexpr (requires { model.noise(x); }) {
      return model.noise(x);
    } else {
      return model.noise();
    }
  }
};

}  // namespace kfbank::detail
