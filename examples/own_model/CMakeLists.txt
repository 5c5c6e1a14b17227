add_executable(pendulum main.cpp)
kfbank_add_models(pendulum HEADERS pendulum.hpp MODELS Pendulum<> Shadow<>)
