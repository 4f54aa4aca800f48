Option Explicit
Option Private Module

' Starts the one Python server. Its command is fixed here: no workbook or setting can change it.

#If Win64 Then
    Private Const DLL_NAME As String = "$dll64"
    Private Declare PtrSafe Function XLPyDLLActivateAuto Lib "$dll64" (ByRef result As Variant, ByVal config As String, ByVal activation As Long) As Long
#Else
    Private Const DLL_NAME As String = "$dll32"
    Private Declare PtrSafe Function XLPyDLLActivateAuto Lib "$dll32" (ByRef result As Variant, ByVal config As String, ByVal activation As Long) As Long
#End If
Private Declare PtrSafe Function LoadLibraryW Lib "kernel32" (ByVal fileName As LongPtr) As LongPtr

Private loaded As Boolean, started As Boolean, generation As Long

' The DLL hands back the running server, or starts one if there is none.
Public Function XLPy() As Object
    Dim server As Variant, dllPath As String, failed As Boolean
    dllPath = DllFolder() & "\" & DLL_NAME
    If Not loaded Then loaded = LoadLibraryW(StrPtr(dllPath)) <> 0
    If Not loaded Then Err.Raise 1000, Description:="Could not load " & dllPath
    failed = XLPyDLLActivateAuto(server, XLPyCommand() & " " & generation, 1) <> 0
    If failed And started Then
        ' A killed server can leave its class registered. The DLL gives a new class to a command that it has not seen.
        generation = generation + 1
        failed = XLPyDLLActivateAuto(server, XLPyCommand() & " " & generation, 1) <> 0
    End If
    started = Not failed
    If failed Then Err.Raise 1000, Description:=CStr(server)
    Set XLPy = server
End Function

Public Function XLPyCommand() As String
    Dim built As String
$command
    XLPyCommand = built
End Function

Public Function DllFolder() As String
    Dim built As String
$dll_folder
    DllFolder = built
End Function
