Option Explicit
Option Private Module

' Carries a call from the worksheet to Python, and its result back.

Private Const BRIEF_SECONDS As Double = 1
Private server As Object
Private failedAt As Double, pause As Double
Public HestonFailure As String
' The cell whose arguments HESTON_WHY is evaluating, as a call inside Evaluate has no calling cell of its own.
Public HestonExplained As Object

' Arrays go by reference throughout, as ByVal copies every cell.
Public Function HestonCall(ByVal functionName As String, ByRef given As Variant) As Variant
    Dim result As Variant
    result = HestonAsk("heston_xl.udfs", functionName, given)
    MakeErrors result
    HestonCall = result
End Function

' #N/A if Python cannot be reached. After a failure comes a pause, so that each cell does not try again.
Public Function HestonAsk(ByVal moduleName As String, ByVal functionName As String, ByRef given As Variant) As Variant
    Dim began As Double, wasRunning As Boolean
    If SecondsSince(failedAt) < pause Then GoTo NotReached
    pause = 0
    On Error GoTo Failed
Attempt:
    began = Timer
    wasRunning = Not server Is Nothing
    If Not wasRunning Then Set server = XLPy()
    ' In brackets, or COM would also carry the arguments back.
    HestonAsk = server.CallUDF(moduleName, functionName, (given))
    Exit Function
Failed:
    HestonFailure = Err.Description
    ' A server that ended between calls is replaced at once. One that was ended in a long call is not sent it again.
    If wasRunning And SecondsSince(began) < BRIEF_SECONDS Then
        Set server = Nothing
        Resume Attempt
    End If
    pause = BRIEF_SECONDS
    ' The DLL can wait minutes for a server that does not start, and Excel waits with it.
    If server Is Nothing Then pause = pause + SecondsSince(began)
    Set server = Nothing
    failedAt = Timer
    Resume NotReached
NotReached:
    RetryOnNextCalculation
    HestonAsk = CVErr(2042)
End Function

' Timer starts again at midnight.
Private Function SecondsSince(ByVal moment As Double) As Double
    Dim seconds As Double
    seconds = Timer - moment
    If seconds < 0 Then seconds = seconds + 86400
    SecondsSince = seconds
End Function

' Volatility is never switched off: that can also stop a TODAY() or OFFSET among the arguments from updating the cell.
Private Sub RetryOnNextCalculation()
    On Error Resume Next
    Application.Volatile True
End Sub

' Follows the arguments of each call. A macro has no calling cell, and counts from 1900.
Public Function HestonDateSystem() As String
    Dim from1904 As Boolean
    On Error Resume Next
    If HestonExplained Is Nothing Then
        from1904 = Application.Caller.Worksheet.Parent.Date1904
    Else
        from1904 = HestonExplained.Worksheet.Parent.Date1904
    End If
    If from1904 Then HestonDateSystem = $from_1904 Else HestonDateSystem = $from_1900
End Function

' Value2 gives dates and currency as plain numbers. A blank stays Empty.
Public Function HestonValue(Optional ByRef given As Variant) As Variant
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
Private Sub MakeErrors(ByRef result As Variant)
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
End Sub

Public Function HestonIsGrid(ByRef values As Variant) As Boolean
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
