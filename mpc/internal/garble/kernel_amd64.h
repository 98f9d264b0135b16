// What all kernels keep in general registers.
#define KEYS AX
#define OUT DI
#define IN_A SI
#define IN_B DX
#define GENERATOR R8 // the generator halves of the tables
#define EVALUATOR R9 // the evaluator halves
#define SIZE R10     // the bytes in each of the five arrays above
#define AT R11       // the offset of the present gate in them

// The arguments are loaded by each function, where go vet can check them.
#define FIND_HALVES \
	SHLQ $4, SIZE; \
	LEAQ (GENERATOR)(SIZE*1), EVALUATOR; \
	XORQ AT, AT
