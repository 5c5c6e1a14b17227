add_executable(nonlinear_study main.cpp)
kfbank_add_models(nonlinear_study HEADERS models.hpp MODELS Sine<> Spiral<>)
