add_addon(testing "" binding/transports/testing_addon.cpp)
