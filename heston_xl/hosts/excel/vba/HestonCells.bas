Option Explicit
Option Private Module

' Carries a call from the worksheet to Python, and its result back.

Private Const UNREACHABLE_SECONDS As Double = 1
Private unreachable As Boolean
Private unreachableAt As Double
Public HestonFailure As String

' The latest call, which HESTON_WHY repeats to hear its messages.
Public HestonLastName As String
Public HestonLastArguments As Variant

Public Function HestonCall(ByVal functionName As String, ByVal given As Variant) As Variant
    HestonLastName = functionName
    HestonLastArguments = given
    HestonCall = WithErrors(HestonAsk("heston_xl.udfs", functionName, given))
End Function

' #N/A if Python cannot be reached.
Public Function HestonAsk(ByVal moduleName As String, ByVal functionName As String, ByVal given As Variant) As Variant
    ' One calculation makes one attempt, however many cells it has.
    If unreachable And Abs(Timer - unreachableAt) < UNREACHABLE_SECONDS Then GoTo NotReached
    On Error GoTo Failed
    HestonAsk = XLPy().CallUDF(moduleName, functionName, given)
    unreachable = False
    RetryOnNextCalculation False
    Exit Function
Failed:
    HestonFailure = Err.Description
    Resume NotReached
NotReached:
    unreachable = True
    unreachableAt = Timer
    RetryOnNextCalculation True
    HestonAsk = CVErr(2042)
End Function

Private Sub RetryOnNextCalculation(ByVal wanted As Boolean)
    On Error Resume Next
    Application.Volatile wanted
End Sub

' Value2 gives dates and currency as plain numbers. A blank stays Empty.
Public Function HestonValue(Optional ByVal given As Variant) As Variant
    If IsMissing(given) Then
        HestonValue = Empty
    ElseIf Not IsObject(given) Then
        HestonValue = given
    ElseIf given.Areas.Count > 1 Then
        HestonValue = CVErr(2015)
    Else
        HestonValue = Trimmed(given).Value2
    End If
End Function

' A whole column or row up to its last value, but still a range.
Private Function Trimmed(ByVal given As Object) As Object
    Dim used As Object, last As Long
    Set Trimmed = given
    If given.Rows.Count < 65536 And given.Columns.Count < 16384 Then Exit Function
    Set used = given.Worksheet.UsedRange
    If given.Rows.Count = given.Worksheet.Rows.Count Then
        last = used.Row + used.Rows.Count - 1
        If last < 2 Then last = 2
        Set Trimmed = given.Resize(LastFilled(given.Resize(last).Value2, 1))
    ElseIf given.Columns.Count = given.Worksheet.Columns.Count Then
        last = used.Column + used.Columns.Count - 1
        If last < 2 Then last = 2
        Set Trimmed = given.Resize(given.Rows.Count, LastFilled(given.Resize(given.Rows.Count, last).Value2, 2))
    End If
End Function

Private Function LastFilled(ByVal values As Variant, ByVal axis As Long) As Long
    Dim along As Long, across As Long, item As Variant
    For along = UBound(values, axis) To 3 Step -1
        For across = 1 To UBound(values, 3 - axis)
            If axis = 1 Then item = values(along, across) Else item = values(across, along)
            LastFilled = along
            If IsError(item) Then Exit Function
            If Len(item) > 0 Then Exit Function
        Next across
    Next along
    LastFilled = 2
End Function

' Python's result is one value, a row as a 1-D array, or a 2-D array.
Private Function WithErrors(ByVal result As Variant) As Variant
    Dim r As Long, c As Long
    If Not IsArray(result) Then
        result = HestonCell(result)
    ElseIf HestonIsGrid(result) Then
        For c = LBound(result, 2) To UBound(result, 2)
            For r = LBound(result, 1) To UBound(result, 1)
                If VarType(result(r, c)) = vbString Then result(r, c) = HestonCell(result(r, c))
            Next r
        Next c
    Else
        For c = LBound(result) To UBound(result)
            result(c) = HestonCell(result(c))
        Next c
    End If
    WithErrors = result
End Function

Public Function HestonIsGrid(ByVal values As Variant) As Boolean
    On Error Resume Next
    HestonIsGrid = UBound(values, 2) >= LBound(values, 2)
End Function

Public Function HestonCell(ByVal item As Variant) As Variant
    Dim markAt As Long
    HestonCell = item
    If VarType(item) <> vbString Then Exit Function
    markAt = InStr(1, item, $mark, vbBinaryCompare)
    If markAt = 0 Then Exit Function
    Select Case Left(item, markAt - 1)
$error_cases
    End Select
End Function
