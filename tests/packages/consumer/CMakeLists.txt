# A user's project. The tests copy it out of the checkout, with the sources of two examples.
cmake_minimum_required(VERSION 3.22)
project(consumer CXX)

if(REPOSITORY)
  include(FetchContent)
  FetchContent_Declare(kfbank GIT_REPOSITORY ${REPOSITORY} GIT_TAG ${TAG})
  FetchContent_MakeAvailable(kfbank)
else()
  find_package(kfbank 0.1 REQUIRED)
endif()

add_executable(first_bank first_bank.cpp)
target_link_libraries(first_bank PRIVATE kfbank::kfbank)
target_compile_options(first_bank PRIVATE -Wall -Wextra -Wconversion -Wshadow -Werror)

add_executable(pendulum main.cpp)
kfbank_add_models(pendulum HEADERS pendulum.hpp MODELS Pendulum<> Shadow<>)

add_executable(bystander bystander.cpp)
