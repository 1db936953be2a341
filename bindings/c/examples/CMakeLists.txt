cmake_minimum_required(VERSION 3.13)
project(plz-examples C)
find_package(plz 0.2 REQUIRED)

add_executable(pipe pipe.c)
target_link_libraries(pipe plz::plz)

add_executable(pipe-static pipe.c)
target_link_libraries(pipe-static plz::static)

add_executable(unpack unpack.c)
target_link_libraries(unpack plz::decoder)
