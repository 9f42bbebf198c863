# python.exe for `wine.sh`: ExitProcess(Py_Main(argc, argv)), in the Windows x64 calling convention.
    .globl start
start:
    sub $56, %rsp
    call GetCommandLineW
    mov %rax, %rcx
    lea 32(%rsp), %rdx
    call CommandLineToArgvW
    mov 32(%rsp), %ecx
    mov %rax, %rdx
    call Py_Main
    mov %eax, %ecx
    call ExitProcess
