//! Against programs that others wrote. `.ci/run` installs them.

mod contract;
mod git;
mod home_assistant;
mod images;
mod isolation;
mod lan;
mod mosquitto;
mod outside;

/// For a program that cannot take port 0 and say what it got.
fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}
