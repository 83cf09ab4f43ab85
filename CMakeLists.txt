cmake_minimum_required(VERSION 3.16)
project(tsmpi LANGUAGES CXX)

add_subdirectory(native)
