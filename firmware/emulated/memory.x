/* QEMU's machine `microbit`, cut down to the STM32F051's flash and RAM. */
MEMORY {
  FLASH : ORIGIN = 0, LENGTH = 64K
  RAM : ORIGIN = 0x20000000, LENGTH = 8K
}
