//! Against programs that others wrote. `.ci/run` installs them.

mod contract;
mod isolation;
mod mosquitto;
mod outside;
