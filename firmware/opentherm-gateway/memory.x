/* STM32F051R8. The last two pages of its 64 KiB hold the settings. */
MEMORY {
  FLASH : ORIGIN = 0x08000000, LENGTH = 62K
  RAM : ORIGIN = 0x20000000, LENGTH = 8K
}
