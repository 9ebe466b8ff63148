//go:build !purego

#include "textflag.h"

#define LINE_BYTES 64

// Go has no prefetch that programs may call. The instruction never faults,
// so neither function checks an address.

// func span(start unsafe.Pointer, size uintptr)
TEXT ·span(SB), NOSPLIT, $0-16
	MOVQ start+0(FP), AX
	MOVQ size+8(FP), BX
	ADDQ AX, BX
	ANDQ $-LINE_BYTES, AX

line:
	PREFETCHT0 (AX)
	ADDQ       $LINE_BYTES, AX
	CMPQ       AX, BX
	JB         line
	RET

// func gather(table unsafe.Pointer, size, stride uintptr, rows []int32)
TEXT ·gather(SB), NOSPLIT, $0-48
	MOVQ  table+0(FP), AX
	MOVQ  stride+16(FP), BX
	MOVQ  rows_base+24(FP), SI
	MOVQ  rows_len+32(FP), CX
	TESTQ CX, CX
	JZ    done

row:
	MOVLQSX    (SI), DX
	IMULQ      BX, DX
	PREFETCHT0 (AX)(DX*1)
	ADDQ       $4, SI
	DECQ       CX
	JNZ        row

done:
	RET
