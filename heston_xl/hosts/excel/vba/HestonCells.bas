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
    ElseIf given.Rows.Count = given.Worksheet.Rows.Count Then
        HestonValue = WholeColumn(given)
    Else
        HestonValue = given.Value2
    End If
End Function

' Only the rows that the sheet uses, and one more whose last cell stands for the rest.
Private Function WholeColumn(ByVal given As Object) As Variant
    Dim used As Object, beyond As Long, values As Variant
    Set used = given.Worksheet.UsedRange
    beyond = used.Row + used.Rows.Count
    If beyond > given.Rows.Count Then
        values = given.Value2
    Else
        values = given.Resize(beyond).Value2
        values(beyond, UBound(values, 2)) = $rest_of_column
    End If
    WholeColumn = values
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
