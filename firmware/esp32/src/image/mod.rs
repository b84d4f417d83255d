mod board;
mod buses;
mod chip;
mod network;
mod opentherm;
mod pad;
mod radio;
mod this_chip;

use alloc::format;
use alloc::string::String;
use core::ops::Range;

use embassy_executor::Spawner;
use embassy_futures::select::select;
use esp_hal::clock::CpuClock;
use esp_hal::ram;
use esp_hal::timer::timg::TimerGroup;
use sitewright_drivers::Devices;
use sitewright_embedded::FlashStorage;

use self::board::Pins;
use self::chip::Esp;
use self::network::Stacks;
use self::radio::Radio;

/// The partition `state` of partitions.csv.
const STATE: Range<u32> = 0x3c_0000..0x40_0000;

esp_bootloader_esp_idf::esp_app_desc!();

fn explain(error: impl core::fmt::Debug) -> String {
    format!("{error:?}")
}

/// Prints the panic and waits for the watchdog, so that the next boot knows of the crash. Relays keep
/// their levels meanwhile.
#[panic_handler]
fn panic(info: &core::panic::PanicInfo<'_>) -> ! {
    esp_println::println!("{info}");
    loop {
        core::hint::spin_loop();
    }
}

#[esp_rtos::main]
async fn main(_spawner: Spawner) -> ! {
    let mut chip = esp_hal::init(esp_hal::Config::default().with_cpu_clock(CpuClock::max()));
    esp_alloc::heap_allocator!(#[ram(reclaimed)] size: this_chip::RECLAIMED_HEAP_BYTES);
    esp_alloc::heap_allocator!(size: this_chip::HEAP_BYTES);
    esp_rtos::start(TimerGroup::new(chip.TIMG0).timer0, chip.FROM_CPU_INTR0);

    let timers = TimerGroup::new(chip.TIMG1);
    opentherm::prepare(timers.timer0, chip.IO_MUX);
    let esp = Esp::new(timers.wdt, chip.RNG, chip.ADC1.reborrow());
    let flash = FlashStorage::new(esp_storage::FlashStorage::new(chip.FLASH), STATE);
    let (stacks, traffic) = Stacks::new(esp.seed());
    select(
        sitewright_embedded::run(esp, stacks, Radio::new(chip.WIFI), Devices::new(Pins), flash),
        traffic,
    )
    .await;
    esp_hal::system::software_reset()
}
