/* Preloaded, this puts ADS1115s that answer at once behind any descriptor. Each call still enters the kernel. */
#define _GNU_SOURCE
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static unsigned char configs[128][2], pointers[128];
static int bus = -1, selected;

static void take(int address, const unsigned char *data, size_t count) {
    if (count) pointers[address] = data[0];
    if (count == 3 && data[0] == 1) memcpy(configs[address], data + 1, 2);
}

int ioctl(int descriptor, unsigned long request, void *argument) {
    long result = syscall(SYS_ioctl, descriptor, request, argument);
    if (request == I2C_SLAVE) {
        bus = descriptor;
        selected = (long)argument & 127;
        return 0;
    }
    if (request != I2C_RDWR) return result;
    struct i2c_rdwr_ioctl_data *transfer = argument;
    for (struct i2c_msg *each = transfer->msgs; each < transfer->msgs + transfer->nmsgs; each++) {
        if (!(each->flags & I2C_M_RD)) take(each->addr, each->buf, each->len);
        else memcpy(each->buf, pointers[each->addr] == 1 ? configs[each->addr] : (unsigned char *)"\x20", 2);
    }
    return transfer->nmsgs;
}

ssize_t write(int descriptor, const void *data, size_t count) {
    if (descriptor == bus) take(selected, data, count);
    return syscall(SYS_write, descriptor, data, count);
}
